package state

import (
	"bytes"
	"encoding/gob"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/judge"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/storage/store"
)

// maxSize is the most that a state holds beside its packs, once decompressed.
const maxSize = 1 << 30

// file is the JSON that a state begins with. After it come a zero byte, the witnessed
// log's chunks, and the cache.
type file struct {
	*judge.Memory
	Damage  map[string]damage   `json:"damage"`
	Streams map[string]stream   `json:"streams,omitempty"`
	Pins    map[string][]string `json:"pins,omitempty"`
	// Cache is the read.Version of the cache that follows.
	Cache int `json:"cache,omitempty"`

	// The first two releases had these in the cache's place, and need them to be there.
	Verdicts  map[string]verdict  `json:"verdicts"`
	Summaries map[string]struct{} `json:"summaries"`
}

type damage struct {
	judge.SeenDamage
	Findings []report.Finding `json:"findings"`
}

// stream stands under its id, a + if it is enrolled and else a space, and its identity.
type stream struct {
	*judge.StreamMemory
	ID string `json:"id"`
}

type verdict struct {
	Stored   string           `json:"stored"`
	Chunk    facts.Hash       `json:"chunk"`
	Mode     core.Mode        `json:"mode"`
	Failed   []int            `json:"failed"`
	Findings []report.Finding `json:"findings"`
}

var (
	compressor = sync.OnceValues(func() (*zstd.Encoder, error) {
		return zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithLowerEncoderMem(true))
	})
	decompressor = sync.OnceValues(func() (*zstd.Decoder, error) {
		return zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxSize))
	})
)

// Bytes returns the state's encoding.
func (s *State) Bytes() ([]byte, error) {
	f := file{
		Memory: s.Memory, Damage: map[string]damage{}, Streams: map[string]stream{}, Pins: s.Pins, Cache: read.Version,
		Verdicts: map[string]verdict{}, Summaries: map[string]struct{}{},
	}
	for name, seen := range s.Memory.Damage {
		f.Damage[name] = damage{seen, s.Removed[name]}
	}
	for key, memory := range s.Memory.Streams {
		mark := " "
		if key.Evolving {
			mark = "+"
		}
		f.Streams[key.ID.String()+mark+memory.Identity] = stream{memory, key.ID.String()}
	}
	object, err := json.Marshal(f)
	if err != nil {
		return nil, err
	}
	plain := bytes.NewBuffer(append(object, 0))
	if s.Memory.Log != nil {
		for _, batch := range s.Memory.Log.Batches {
			plain.Write(batch.Chunks)
		}
	}
	evidence := plain.Len()
	if evidence > maxSize {
		return nil, fmt.Errorf("it has grown past %d bytes: set a retention, or split the archive by prefix", maxSize)
	}
	if err := gob.NewEncoder(plain).Encode(s.Cache); err != nil {
		return nil, err
	}
	if plain.Len() > maxSize { // without the cache, the next audit only reads more
		plain.Truncate(evidence)
	}
	encoder, err := compressor()
	if err != nil {
		return nil, err
	}
	return s.seal(encoder.EncodeAll(plain.Bytes(), nil)), nil
}

// seal puts the packs first. An earlier release would pass over them, so it has to refuse a state that has any.
func (s *State) seal(compressed []byte) []byte {
	if len(s.Packs) == 0 {
		return wire.AuditState.Seal(compressed)
	}
	size := len(compressed) + 64
	for _, pack := range s.Packs {
		size += 4 + len(pack)
	}
	b := append(make([]byte, 0, size), wire.AuditState.MagicOf(wire.PackedVersion)...)
	b = wire.U32(b, uint32(len(s.Packs)))
	for _, id := range slices.SortedFunc(maps.Keys(s.Packs), func(a, b PackID) int { return bytes.Compare(a[:], b[:]) }) {
		b = wire.Bytes(b, []byte(s.Packs[id]))
	}
	b = append(b, compressed...)
	return wire.U32(b, wire.Checksum(b))
}

// takePacks returns what follows them. They are parts of the payload.
func takePacks(payload []byte) (packs map[PackID]Pack, rest []byte, err error) {
	r, packs := wire.NewReader(payload), map[PackID]Pack{}
	for n := r.U32(); n > 0 && r.OK(); n-- {
		pack := Pack(r.Bytes())
		r.Fail(pack.check())
		packs[pack.ID()] = pack
	}
	rest = r.Rest()
	return packs, rest, r.Finish("list of packs")
}

// Parse is the inverse of State.Bytes. It reads the states of all releases.
func Parse(data []byte) (*State, error) {
	compressed, err := wire.AuditState.Unseal(data)
	if err != nil {
		return nil, err
	}
	packs := map[PackID]Pack{}
	if data[wire.MagicSize-1] == wire.PackedVersion {
		packs, compressed, err = takePacks(compressed)
	}
	var s *State
	if err == nil {
		s, err = parse(compressed)
	}
	if err != nil {
		return nil, fmt.Errorf("the auditor's state is malformed: %w", err)
	}
	s.Packs = packs
	s.Groups = slices.DeleteFunc(s.Groups, func(g Group) bool { return g.Survey == nil || len(g.Inputs) != len(g.Survey.Objects) || !s.HasPacks(g) })
	return s, nil
}

func parse(compressed []byte) (*State, error) {
	decoder, err := decompressor()
	if err != nil {
		return nil, err
	}
	plain, err := decoder.DecodeAll(compressed, nil)
	if err != nil {
		return nil, err
	}
	object, rest, _ := bytes.Cut(plain, []byte{0})
	f := file{Memory: new(judge.Memory)}
	if err := json.Unmarshal(object, &f); err != nil {
		return nil, err
	}
	s, err := f.state()
	if err != nil {
		return nil, err
	}
	rest, err = takeChunks(s.Memory.Log, rest)
	if err != nil {
		return nil, err
	}
	var cache Cache
	// A cache that cannot be read costs time, and no evidence.
	if f.Cache == read.Version && gob.NewDecoder(bytes.NewReader(rest)).Decode(&cache) == nil && cache.Checks != nil {
		s.Cache = cache
	}
	return s, nil
}

func (f *file) state() (*State, error) {
	if f.Chunks == nil || f.Heads == nil || f.Damage == nil || f.Verdicts == nil || f.Summaries == nil {
		return nil, errors.New("a part is missing")
	}
	s, m := New(), f.Memory
	m.Damage, m.Streams = s.Memory.Damage, s.Memory.Streams
	m.Expired, m.Claimed = orEmpty(m.Expired), orEmpty(m.Claimed)
	s.Memory, s.Pins = m, orEmpty(f.Pins)
	for name, d := range f.Damage {
		m.Damage[name], s.Removed[name] = d.SeenDamage, d.Findings
	}
	for name, stream := range f.Streams {
		if err := addStream(m, name, stream); err != nil {
			return nil, err
		}
	}
	convertVerdicts(s, f.Verdicts)
	if f.Cache == 0 {
		convertTips(m, f.Verdicts)
		for _, stream := range m.Streams {
			stream.OmitsExpired = true
		}
	}
	return s, nil
}

func orEmpty[M ~map[string]V, V uint64 | []string | judge.SeenClaim](m M) M {
	if m == nil {
		return M{}
	}
	return m
}

func addStream(m *judge.Memory, name string, s stream) error {
	var key judge.StreamKey
	id, err := hex.DecodeString(s.ID)
	if s.StreamMemory == nil || err != nil || len(id) != len(key.ID) || len(name) <= len(s.ID) {
		return fmt.Errorf("the stream %q has no id", name)
	}
	copy(key.ID[:], id)
	key.Evolving = name[len(s.ID)] == '+'
	if !key.Evolving {
		key.Owner = s.Identity
	}
	// The second release took an enrolled stream under two issuers for two.
	other := m.Streams[key]
	if other != nil {
		s.Identity = min(s.Identity, other.Identity)
		s.Tips, s.Holes = append(s.Tips, other.Tips...), append(s.Holes, other.Holes...)
	}
	m.Streams[key] = s.StreamMemory
	return nil
}

// convertVerdicts keeps those with no finding, so that no upgrade reads an intact chunk again.
func convertVerdicts(s *State, verdicts map[string]verdict) {
	for name, v := range verdicts {
		space := strings.LastIndexByte(v.Stored, ' ') // between the version and the size
		size, err := strconv.ParseInt(v.Stored[space+1:], 10, 64)
		if err == nil && space >= 0 && len(v.Findings)+len(v.Failed) == 0 {
			version := read.VersionID(store.Object{Name: name, Size: size, Version: v.Stored[:space]})
			s.Checks[name] = Checked{VersionID: version, Checks: facts.Checks{Mode: v.Mode}}
		}
	}
	for id, c := range s.Memory.Chunks {
		if c.Seen == 0 { // as format 1 first wrote it
			c.Seen = c.Retained
			c.Verified = verdicts[c.Object].Chunk == id && s.Checks[c.Object].CoversRecords()
			s.Memory.Chunks[id] = c
		}
	}
}

// convertTips gives each its chunk, of which the first two releases kept only the name. If several
// chunks have had that name, and no verdict says which it is, the youngest excuses the least.
func convertTips(m *judge.Memory, verdicts map[string]verdict) {
	youngest := map[string]facts.Hash{}
	for id, c := range m.Chunks {
		if c.Retained >= m.Chunks[youngest[c.Object]].Retained {
			youngest[c.Object] = id
		}
	}
	for _, stream := range m.Streams {
		for i, tip := range stream.Tips {
			id := verdicts[tip.Object].Chunk
			chunk, known := m.Chunks[id]
			// An audit of a scope may have seen the object replaced since.
			mayHoldTip := known && tip.Gone == 0 && chunk.Retained >= tip.To
			if !mayHoldTip {
				id = youngest[tip.Object]
			}
			stream.Tips[i].Chunk = id
		}
	}
}

// takeChunks gives the log's batches their entries, and returns what follows those.
func takeChunks(log *facts.Log, data []byte) (rest []byte, err error) {
	if log == nil {
		return data, nil
	}
	for i, batch := range log.Batches {
		if batch.Size < 0 || batch.Size > len(data) {
			return nil, errors.New("the witnessed log's chunks are cut short")
		}
		log.Batches[i].Chunks = bytes.Clone(data[:batch.Size])
		data = data[batch.Size:]
	}
	return data, nil
}
