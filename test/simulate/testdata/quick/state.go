package state

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"maps"
	"slices"
	"sync"

	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/test/simulate/quick"
)

var parsed quick.Memo[string, file]

// unmarshalQuickly copies the parts that an audit changes. The laws load each state several times.
func unmarshalQuickly(object []byte, f *file) error {
	*f = parsed.Get(string(object), func() file {
		first := file{Memory: new(judge.Memory)}
		if err := json.Unmarshal(object, &first); err != nil {
			panic(err)
		}
		return first
	})
	m := *f.Memory
	m.Chunks, m.Heads, m.Claimed, m.Expired = maps.Clone(m.Chunks), maps.Clone(m.Heads), maps.Clone(m.Claimed), maps.Clone(m.Expired)
	if m.Log != nil {
		m.Log = new(*m.Log)
		m.Log.Batches = slices.Clone(m.Log.Batches)
	}
	f.Memory, f.Pins = &m, maps.Clone(f.Pins)
	return nil
}

// Gob spends most of its time on describing the types, which these have done once.
type coder struct {
	stream  bytes.Buffer
	encoder *gob.Encoder
	decoder *gob.Decoder
}

var (
	codersMu sync.Mutex
	coders   []*coder
)

func withCoder(do func(*coder) error) error {
	codersMu.Lock()
	var c *coder
	if len(coders) > 0 {
		c, coders = coders[len(coders)-1], coders[:len(coders)-1]
	}
	codersMu.Unlock()
	if c == nil {
		c = new(coder)
		c.encoder, c.decoder = gob.NewEncoder(&c.stream), gob.NewDecoder(&c.stream)
		if c.encoder.Encode(Cache{}) != nil || c.decoder.Decode(new(Cache)) != nil {
			panic("gob fails")
		}
	}
	err := do(c)
	c.stream.Reset()
	codersMu.Lock()
	defer codersMu.Unlock()
	coders = append(coders, c)
	return err
}

func encodeQuickly(to *bytes.Buffer, cache Cache) error {
	return withCoder(func(c *coder) error {
		err := c.encoder.Encode(cache)
		to.Write(c.stream.Bytes())
		return err
	})
}

func decodeQuickly(data []byte, cache *Cache) error {
	return withCoder(func(c *coder) error {
		c.stream.Write(data)
		if err := c.decoder.Decode(cache); err != nil {
			panic(err)
		}
		return nil
	})
}
