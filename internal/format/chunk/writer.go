package chunk

import (
	"bufio"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"hash"
	"io"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/format/wire"
	"github.com/poslo-log/poslo/internal/identity"
)

// trailerSize is that of the manifest's length, the distiller's key, its
// signature, and the magic again. The trailer is the same in every version, so
// that a newer chunk can be told from a damaged one.
const trailerSize = 4 + ed25519.PublicKeySize + ed25519.SignatureSize + wire.MagicSize

const label = "poslo chunk\n"

// hashID returns a chunk's ID, which covers every byte but the signature.
func hashID(magic []byte, distiller identity.ID, manifest []byte) core.Hash {
	h := sha256.New()
	for _, part := range [][]byte{[]byte(label), magic, distiller[:], manifest} {
		h.Write(part)
	}
	return core.Hash(h.Sum(nil))
}

func signed(id core.Hash) []byte { return append([]byte(label), id[:]...) }

// Writer writes a chunk: first its sections, then the manifest.
type Writer struct {
	out     *bufio.Writer // keeps the first error for Finish
	section Section
	hash    hash.Hash
	magic   []byte
}

// NewWriter begins a chunk of the highest version among its certificates.
func NewWriter(w io.Writer, version byte) *Writer {
	out := bufio.NewWriterSize(w, 64<<10)
	_, _ = out.Write(wire.Chunk.MagicOf(version))
	return &Writer{out, Section{Offset: wire.MagicSize}, sha256.New(), wire.Chunk.MagicOf(version)}
}

// Add adds bytes to the open section.
func (w *Writer) Add(data []byte) {
	_, _ = w.out.Write(data)
	w.hash.Write(data)
	w.section.Size += int64(len(data))
}

// EndSection closes the open section, and opens the next.
func (w *Writer) EndSection() Section {
	done := w.section
	done.Hash = core.Hash(w.hash.Sum(nil))
	w.section = Section{Offset: done.Offset + done.Size}
	w.hash.Reset()
	return done
}

// Finish signs and writes the manifest, and returns the chunk's ID.
func (w *Writer) Finish(m *Manifest, key *identity.Key) (core.Hash, error) {
	manifest := m.Bytes()
	if len(manifest) > MaxManifest {
		return core.Hash{}, fmt.Errorf("a manifest of %d bytes is over the limit of %d", len(manifest), MaxManifest)
	}
	end, id, err := Seal(manifest, w.magic, key)
	if err != nil {
		return core.Hash{}, err
	}
	_, _ = w.out.Write(end)
	return id, w.out.Flush()
}

// Seal appends the trailer to an encoded manifest, and returns the chunk's ID.
func Seal(manifest, magic []byte, key *identity.Key) ([]byte, core.Hash, error) {
	id := hashID(magic, key.Public.ID, manifest)
	b := append(wire.U32(manifest, uint32(len(manifest))), key.Public.ID[:]...)
	signature, err := key.Sign(signed(id))
	return append(append(b, signature...), magic...), id, err
}
