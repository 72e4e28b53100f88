package formats

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/internal/format/block"
	"github.com/poslo-log/poslo/internal/format/frame"
	"github.com/poslo-log/poslo/internal/format/series"
)

// TestTheWorkedExample follows the formulas of docs/internals/formats.md with SHA-256 alone.
// They must give the page's values, and the link that the verifier finds.
func TestTheWorkedExample(t *testing.T) {
	c := frame.Check(new(series.Verifiers), new(block.Decoder), split(golden(t, "frames/coarse-sha256.frames"))[0], 256)
	if c.Fault != nil {
		t.Fatal(c.Fault)
	}
	var listing strings.Builder
	show := func(name string, value []byte) []byte {
		for part := range slices.Chunk(value, 44) {
			fmt.Fprintf(&listing, "%-8s %x\n", name, part)
			name = ""
		}
		return value
	}
	sum := func(label byte, parts ...[]byte) []byte {
		digest := sha256.Sum256(append([]byte{label}, slices.Concat(parts...)...))
		return digest[:]
	}
	u32 := func(n int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }

	cert, key := c.Certificate.Bytes(), show("key", c.Certificate.Key.Bytes())
	id := show("id", sum(9, key, show("context", cert[:len(cert)-64-len(key)-4])))
	seed, header := show("x_0", c.Signature.Bytes()[8:24]), show("header", c.Batch.Headers[0])
	var digests []byte
	for j := range 2 {
		record := show(fmt.Sprint("m_0", j), c.Batch.Record(0, j))
		x := show(fmt.Sprint("x_0", j), sum(3, seed, u32(j))[:16])
		digests = append(digests, show(fmt.Sprint("d_0", j), sum(4, make([]byte, 63), record, x))...)
	}
	epoch := show("D_0", sum(5, make([]byte, 63), digests))
	body := show("B_0", sum(7, show("S_0", sum(6, seed)), epoch, u32(2), header))
	link := show("c_0", sum(8, id, make([]byte, 32), body, u32(0)))

	if found := c.Cold.Runs[0].Umbrellas[0].Last; !slices.Equal(link, found[:]) {
		t.Errorf("the formulas give the link %x, and the verifier %x", link, found)
	}
	page, err := os.ReadFile("../../docs/internals/formats.md")
	if err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(string(page), listing.String()) {
		t.Errorf("docs/internals/formats.md lacks:\n%s", &listing)
	}
}
