package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/poslo-log/poslo/test/rig/storetest"
)

func TestMain(m *testing.M) { os.Exit(storetest.Main(m)) }

// backend is an empty place for an archive, with a way round the store.
type backend struct {
	location string
	write    func(name string, data []byte)
	remove   func(name string)
	destroy  func()
}

func eachBackend(t *testing.T, test func(*testing.T, backend)) {
	t.Run("dir", func(t *testing.T) {
		dir := t.TempDir()
		test(t, backend{
			location: dir,
			write: func(name string, data []byte) {
				must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755))
				must(t, os.WriteFile(filepath.Join(dir, name), data, 0o644))
			},
			remove:  func(name string) { must(t, os.Remove(filepath.Join(dir, name))) },
			destroy: func() { must(t, os.RemoveAll(dir)) },
		})
	})
	storetest.EachCloud(t, func(t *testing.T, server *storetest.Server) {
		server.Put("logs-other/x.poslo", []byte("beside the prefix"))
		test(t, backend{
			location: server.Location("logs"),
			write:    func(name string, data []byte) { server.Put("logs/"+name, data) },
			remove:   func(name string) { server.Delete("logs/" + name) },
			destroy:  server.DeleteBucket,
		})
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantIs(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

// openStore opens under a context that has ended, which must not matter.
func openStore(t *testing.T, location, class string) Store {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s, err := Open(ctx, location, class)
	must(t, err)
	if b, ok := s.(*bucketStore); ok {
		b.retries.backoff, b.retries.patience = time.Millisecond, 0
	}
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func openCell(t *testing.T, location string) Cell {
	t.Helper()
	c, err := OpenCell(t.Context(), location)
	must(t, err)
	if b, ok := c.(*bucketCell); ok {
		b.retries.backoff, b.retries.patience = time.Millisecond, 0
	}
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

func section(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func list(t *testing.T, s Store) []Object {
	t.Helper()
	objects, err := s.List(t.Context())
	must(t, err)
	return objects
}

func names(objects []Object) (names []string) {
	for _, obj := range objects {
		names = append(names, obj.Name)
	}
	return names
}

func read(ctx context.Context, s Store, obj Object, offset, length int64) ([]byte, error) {
	r, err := s.Read(ctx, obj, offset, length)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(r)
}

func wantContent(t *testing.T, s Store, obj Object, want []byte) {
	t.Helper()
	got, err := read(t.Context(), s, obj, 0, obj.Size)
	if err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%s: read %d bytes, %v; want the %d stored", obj.Name, len(got), err, len(want))
	}
}

func TestListing(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		s := openStore(t, b.location, "")
		if got := list(t, s); len(got) != 0 {
			t.Fatalf("an empty archive lists %v", got)
		}
		want := []string{".poslo", "a b%20#&+é.poslo", "a.poslo", "a/b/c.poslo", "d.poslo/e.poslo"}
		for _, name := range slices.Backward(want) {
			must(t, s.Put(t.Context(), name, section([]byte(name))))
		}
		b.write("notes.txt", nil)
		b.write("a/x.poslo.bak", nil)
		objects := list(t, s)
		if !slices.Equal(names(objects), want) {
			t.Fatalf("listed %q, want %q", names(objects), want)
		}
		for _, obj := range objects {
			wantContent(t, s, obj, []byte(obj.Name))
		}
		if again := list(t, openStore(t, b.location+"/", "")); !slices.Equal(again, objects) {
			t.Errorf("a second store lists %v, want %v", again, objects)
		}
	})
}

func TestAFolderHasItsOwnFilesAndRemovesThem(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		folder, err := OpenFolder(b.location)
		must(t, err)
		defer folder.Close()
		b.write("a.poslo", nil)
		for _, name := range []string{"a.catalog", "b.catalog"} {
			must(t, folder.Put(t.Context(), name, section([]byte(name))))
		}
		must(t, folder.Remove(t.Context(), "a.catalog"))
		must(t, folder.Remove(t.Context(), "a.catalog"))
		if folder.Remove(t.Context(), "a.poslo") == nil {
			t.Error("it removes a chunk")
		}
		if got := names(list(t, folder)); !slices.Equal(got, []string{"b.catalog"}) {
			t.Errorf("it lists %q", got)
		}
	})
}

func TestRanges(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		const size = 2*copySize + 7
		s, data := openStore(t, b.location, ""), noise(size)
		must(t, s.Put(t.Context(), "a.poslo", section(data)))
		must(t, s.Put(t.Context(), "empty.poslo", section(nil)))
		objects := list(t, s)
		wantContent(t, s, objects[1], nil)
		for _, r := range [][2]int64{{0, size}, {0, 1}, {0, 0}, {size, 0}, {size - 1, 1}, {1000, copySize}} {
			before := s.Usage()
			got, err := read(t.Context(), s, objects[0], r[0], r[1])
			if err != nil || !bytes.Equal(got, data[r[0]:r[0]+r[1]]) {
				t.Errorf("range %v: %d bytes, %v", r, len(got), err)
			}
			if want := (Usage{before.Requests + 1, before.BytesRead + r[1]}); s.Usage() != want {
				t.Errorf("range %v: usage %v, want %v", r, s.Usage(), want)
			}
		}
		for _, r := range [][2]int64{{-1, 1}, {0, -1}, {size, 1}, {1, size}, {1, 1<<63 - 1}} {
			if _, err := read(t.Context(), s, objects[0], r[0], r[1]); err == nil || errors.Is(err, ErrChanged) {
				t.Errorf("range %v: got %v, want a refusal", r, err)
			}
		}
	})
}

func TestPutCreatesOnly(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		s, data := openStore(t, b.location, ""), noise(copySize+100)
		source := section(data)
		_, _ = source.Seek(10, io.SeekStart)
		must(t, s.Put(t.Context(), "a.poslo", source))
		first := list(t, s)
		must(t, s.Put(t.Context(), "a.poslo", source))

		// Adding the CRC's polynomial changes the bytes and not the checksum.
		twin := bytes.Clone(data)
		for i, x := range []byte{0xf1, 0x76, 0xec, 0x05, 0x01} {
			twin[len(twin)-5+i] ^= x
		}
		for _, other := range [][]byte{twin, data[1:], make([]byte, len(data)), nil} {
			wantIs(t, s.Put(t.Context(), "a.poslo", section(other)), ErrConflict)
		}

		for _, name := range []string{"", "a.txt", "../a.poslo", "/a.poslo", "a//b.poslo", "\xff.poslo"} {
			if err := s.Put(t.Context(), name, section(data)); err == nil {
				t.Errorf("Put took the name %q", name)
			}
		}
		if err := s.Put(t.Context(), "short.poslo", io.NewSectionReader(bytes.NewReader(data), 0, 1<<20)); err == nil {
			t.Error("Put took a source that ends early")
		}
		if now := list(t, s); !slices.Equal(now, first) {
			t.Fatalf("the archive went from %v to %v", first, now)
		}
		wantContent(t, s, first[0], data)
	})
}

func TestRacingPuts(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		stores := []Store{openStore(t, b.location, ""), openStore(t, b.location, "")}
		for round := range 10 {
			name := fmt.Sprintf("race/%d.poslo", round)
			var errs [4]error // writers 0 and 2 agree, and so do 1 and 3
			var wg sync.WaitGroup
			for i := range errs {
				wg.Go(func() { errs[i] = stores[i/2].Put(t.Context(), name, section([]byte{byte(i % 2)})) })
			}
			wg.Wait()
			stored, err := read(t.Context(), stores[0], list(t, stores[0])[round], 0, 1)
			must(t, err)
			for i, err := range errs {
				if byte(i%2) == stored[0] {
					must(t, err)
				} else {
					wantIs(t, err, ErrConflict)
				}
			}
		}
	})
}

func TestReadIsPinned(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		s := openStore(t, b.location, "")
		for what, change := range map[string]func(){
			"rewritten": func() { b.write("a.poslo", []byte("0123456780")) },
			"shortened": func() { b.write("a.poslo", []byte("0")) },
			"removed":   func() { b.remove("a.poslo") },
		} {
			b.write("a.poslo", []byte("0123456789"))
			b.write("a.poslo.bak", nil)
			obj := list(t, s)[0]
			change()
			for _, length := range []int64{0, 5} {
				if _, err := read(t.Context(), s, obj, 5, length); !errors.Is(err, ErrChanged) {
					t.Errorf("%s, %d bytes: got %v, want ErrChanged", what, length, err)
				}
			}
		}
	})
}

func TestMissingArchive(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		b.write("a.poslo", []byte("x"))
		obj := list(t, openStore(t, b.location, ""))[0]
		b.destroy()
		s := openStore(t, b.location, "")
		_, err := s.List(t.Context())
		wantIs(t, err, fs.ErrNotExist)
		if _, err := read(t.Context(), s, obj, 0, 1); !errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrChanged) {
			t.Errorf("Read: got %v, want a missing archive", err)
		}
	})
}

func TestCancelled(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		s, cell := openStore(t, b.location, ""), openCell(t, b.location+"/state")
		b.write("a.poslo", []byte("x"))
		obj := list(t, s)[0]
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		_, listErr := s.List(ctx)
		_, readErr := read(ctx, s, obj, 0, 1)
		_, _, loadErr := cell.Load(ctx)
		for _, err := range []error{listErr, readErr, loadErr, s.Put(ctx, "b.poslo", section(nil)), cell.Swap(ctx, "", nil)} {
			wantIs(t, err, context.Canceled)
		}
	})
}

func TestCell(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		b.write("sub/state.old", []byte("a neighbour"))
		cell := openCell(t, b.location+"/sub/state")
		load := func(want string) string {
			t.Helper()
			data, version, err := cell.Load(t.Context())
			if err != nil || string(data) != want {
				t.Fatalf("Load = %q, %v; want %q", data, err, want)
			}
			return version
		}
		if version := load(""); version != "" {
			t.Fatalf("an unwritten cell has the version %q", version)
		}
		// MinIO takes any If-Match for an object that is not there. That undoes no other write.
		refusesIfMissing := storetest.Real() != "minio"
		if refusesIfMissing {
			wantIs(t, cell.Swap(t.Context(), "12", []byte("no")), ErrChanged)
		}
		must(t, cell.Swap(t.Context(), "", []byte("one")))
		one := load("one")
		wantIs(t, cell.Swap(t.Context(), "", []byte("one")), ErrChanged)
		must(t, cell.Swap(t.Context(), one, nil))
		empty := load("")
		if empty == "" {
			t.Fatal("an empty cell looks unwritten")
		}
		wantIs(t, cell.Swap(t.Context(), one, []byte("stale")), ErrChanged)
		wantIs(t, cell.Swap(t.Context(), "nonsense", []byte("no")), ErrChanged)
		b.remove("sub/state")
		if refusesIfMissing {
			wantIs(t, cell.Swap(t.Context(), empty, []byte("gone")), ErrChanged)
		}
	})
}

func TestCellRace(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		const writers, rounds = 2, 20
		location := b.location + "/new/folder/state"
		var wg sync.WaitGroup
		for range writers {
			cell := openCell(t, location)
			wg.Go(func() {
				for done := 0; done < rounds; {
					data, version, err := cell.Load(t.Context())
					if err == nil {
						count, _ := strconv.Atoi(string(data))
						err = cell.Swap(t.Context(), version, []byte(strconv.Itoa(count+1)))
					}
					if err == nil {
						done++
					} else if !errors.Is(err, ErrChanged) {
						t.Error(err)
						return
					}
				}
			})
		}
		wg.Wait()
		data, _, err := openCell(t, location).Load(t.Context())
		if want := strconv.Itoa(writers * rounds); err != nil || string(data) != want {
			t.Errorf("the counter is %q, %v; want %s", data, err, want)
		}
	})
}

func TestAStrayKeyStopsNoListing(t *testing.T) {
	eachBackend(t, func(t *testing.T, b backend) {
		b.write("stray\x01\x1b.txt", nil)
		b.write("a.poslo", nil)
		if got := names(list(t, openStore(t, b.location, ""))); !slices.Equal(got, []string{"a.poslo"}) {
			t.Errorf("it lists %q", got)
		}
	})
}
