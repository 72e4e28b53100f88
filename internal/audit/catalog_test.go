package audit_test

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tinylib/msgp/msgp"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/audit"
	"github.com/poslo-log/poslo/internal/audit/catalog"
	"github.com/poslo-log/poslo/internal/audit/engine"
	"github.com/poslo-log/poslo/internal/audit/facts"
	"github.com/poslo-log/poslo/internal/audit/read"
	"github.com/poslo-log/poslo/internal/audit/report"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/format/words"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/internal/storage/store"
	"github.com/poslo-log/poslo/test/rig/disktest"
	"github.com/poslo-log/poslo/test/rig/pipetest"
	"github.com/poslo-log/poslo/test/rig/storetest"
)

// observed is an archive that notes which objects are read, and may refuse some.
type observed struct {
	store.Store
	mu      sync.Mutex
	touched map[string]bool
	refused map[string]error
}

func observe(r *pipetest.Rig) *observed {
	w := &observed{Store: r.Archive, touched: map[string]bool{}, refused: map[string]error{}}
	r.Archive = w
	return w
}

func (w *observed) Read(ctx context.Context, obj store.Object, offset, length int64) (io.ReadCloser, error) {
	w.mu.Lock()
	w.touched[obj.Name] = true
	err := w.refused[obj.Name]
	w.mu.Unlock()
	if err != nil {
		return nil, err
	}
	return w.Store.Read(ctx, obj, offset, length)
}

// want checks which objects were read since the last call.
func (w *observed) want(t *testing.T, names ...string) {
	t.Helper()
	if len(w.touched) != len(names) || slices.ContainsFunc(names, func(name string) bool { return !w.touched[name] }) {
		t.Errorf("it reads %v, and not %q", w.touched, names)
	}
	clear(w.touched)
}

// search returns the lines with a word, and all that cat has to say.
func search(r *pipetest.Rig, word string, changes ...pipetest.Option) (found []string, said string, err error) {
	var damage []error
	q := r.Query(&damage)
	q.Note = func(note string) { said += note + "\n" }
	q.Word = strings.Fields(word)
	for _, change := range changes {
		change(&q.Options)
	}
	err = q.Records(context.Background(), func(record evidence.Record) error {
		found = append(found, string(record.Data[19:]))
		return nil
	})
	if damage != nil {
		said += fmt.Sprint(damage)
	}
	return found, said, err
}

func wantFound(r *pipetest.Rig, word string, count int, saying string, changes ...pipetest.Option) {
	r.T.Helper()
	found, said, err := search(r, word, changes...)
	if len(found) != count || err != nil || !strings.Contains(said, saying) || saying == "" && said != "" {
		r.T.Errorf("%q finds %q, says %q, and ends with %v", word, found, said, err)
	}
}

// named archives n chunks with one line each: "user0", "user1" and so on.
func named(r *pipetest.Rig, d *pipetest.Device, from, n int) (names []string) {
	for i := range n {
		names = append(names, r.Chunk(d.Lines(fmt.Sprint("hello user", from+i))))
	}
	return names
}

func fromScratch(o *audit.Options) { o.FromScratch = true }

func catalogFiles(r *pipetest.Rig) []store.Object {
	files, err := r.Catalog().List(context.Background())
	r.Must(err)
	return files
}

func wantNotice(t *testing.T, got *report.Report, text string) {
	t.Helper()
	has := slices.ContainsFunc(got.Notices, func(n report.Notice) bool { return n.Kind == report.OnCatalog && strings.Contains(n.Message, text) })
	if text == "" && len(got.Notices) > 0 || text != "" && !has {
		t.Errorf("the notices are %v, and should say %q", got.Notices, text)
	}
}

func TestAQuestionReadsOnlyTheChunksThatCanMatch(t *testing.T) {
	r := pipetest.New(t)
	web, db := named(r, r.Device("web"), 0, 4), named(r, r.Device("db"), 4, 2)
	r.Expect(r.Audit(r.WithCatalog), 6)
	late := named(r, r.Device("late"), 6, 1)
	archive := observe(r)

	wantFound(r, "user2", 1, "", r.WithCatalog)
	archive.want(t, web[2], late[0])
	wantFound(r, "hello", 2, "", r.WithCatalog, func(o *audit.Options) { o.Sources = []string{"db"} })
	archive.want(t, db[0], db[1], late[0])
	r.Expect(r.Audit(r.WithCatalog, func(o *audit.Options) { o.Sources = []string{"db"} }), 2)
	archive.want(t, db[0], db[1], late[0])
	for text, want := range map[string][]string{"o user1 ": {web[1], late[0]}, "llo user": slices.Concat(web, db, late)} {
		r.Cat(func(q *query.Query) { q.Catalog, q.Contains = r.Catalog(), []string{text} })
		archive.want(t, want...)
	}
}

func TestASearchWarnsOfALostChunkThatCouldMatch(t *testing.T) {
	r := pipetest.New(t)
	names := named(r, r.Device("web"), 0, 3)
	r.Expect(r.Audit(r.WithCatalog), 3)
	r.Remove(names[2])
	wantFound(r, "user2", 0, names[2], r.WithCatalog)
	wantFound(r, "user1", 1, "", r.WithCatalog)
}

func TestAFullAuditComparesWhatTheCatalogHasVerified(t *testing.T) {
	r := pipetest.New(t)
	name := r.Chunk(r.Device("web").Lines("a", "b"), pipetest.Frames{[]byte("junk")})
	first, second := r.Audit(r.WithCatalog), r.Audit(r.WithCatalog)
	r.Expect(second, 2, "invalid-on-arrival")
	if first.Chunks.Compared != 0 || second.Chunks.Compared != 1 || second.BytesRead != first.BytesRead {
		t.Errorf("the audits have %+v and %+v", first.Chunks, second.Chunks)
	}

	// Bits rot, and the store's version stays.
	stored, err := r.Archive.List(t.Context())
	r.Must(err)
	data := r.Read(name)
	for i := range data {
		rotten := &rottenStore{r.Archive, stored, slices.Clone(data)}
		rotten.data[i] ^= 1
		got := r.Audit(func(o *audit.Options) { o.Archive, o.Catalog = rotten, readOnly{r.Catalog()} })
		if !slices.ContainsFunc(got.Findings, func(f report.Finding) bool { return f.Kind == report.Tampered }) {
			t.Fatalf("byte %d of %d: %q", i, len(data), pipetest.Describe(got.Findings))
		}
	}
}

type rottenStore struct {
	store.Store
	listed []store.Object
	data   []byte
}

func (s *rottenStore) List(context.Context) ([]store.Object, error) { return s.listed, nil }

func (s *rottenStore) Read(_ context.Context, _ store.Object, offset, length int64) (io.ReadCloser, error) {
	return io.NopCloser(strings.NewReader(string(s.data[offset : offset+length]))), nil
}

type readOnly struct{ store.Folder }

func (readOnly) Put(context.Context, string, *io.SectionReader) error { return fs.ErrPermission }

type keepsAll struct{ store.Folder }

func (keepsAll) Remove(context.Context, string) error { return fs.ErrPermission }

func TestAChangeOfTheTrustReadsNoChunkAgain(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	first, second := web.Lines("a"), web.Lines("b")
	r.Chunk(first, second)
	r.ChunkBy(r.DistillConfig("other"), first) // telling this copy from a fork takes the links
	named(r, web, 0, 12)
	r.Expect(r.Audit(r.NewOnly, r.WithCatalog), 14)
	archive := observe(r)
	r.Allow(r.Key(identity.Device, "new").Public)
	r.Expect(r.Audit(r.NewOnly, r.WithCatalog), 0)
	r.Trust = identity.NewTrust(r.DistillerKey.Public)
	r.Expect(r.Audit(r.NewOnly, r.WithCatalog), 0, "untrusted-key web 0-13")
	archive.want(t)
}

func TestShardsReadOnlyTheirShare(t *testing.T) {
	r := pipetest.New(t)
	named(r, r.Device("web"), 0, 8)
	var shards sync.WaitGroup
	for i := range 4 {
		shards.Go(func() { r.Expect(r.Audit(r.WithCatalog, shard(i, 4)), 2) })
	}
	shards.Wait()
	archive := observe(r)
	got := r.Audit(r.WithCatalog, shard(1, 4))
	if r.Expect(got, 2); len(archive.touched) != 2 || got.Chunks.Compared != 2 {
		t.Errorf("a shard reads %v, and has %+v", archive.touched, got.Chunks)
	}
}

func TestFilesAreMergedAndWhatIsLeftIsNotRead(t *testing.T) {
	for _, mayDelete := range []bool{true, false} {
		r := pipetest.New(t)
		web, folder := r.Device("web"), r.Catalog()
		if !mayDelete {
			folder = keepsAll{folder}
		}
		withFolder := func(o *audit.Options) { o.Catalog = folder }
		var names []string
		for i := range 40 {
			names = append(names, named(r, web, i, 1)...)
			wantNotice(t, r.Audit(r.NewOnly, withFolder), "")
		}
		archive, before := observe(r), folder.Usage().Requests
		wantFound(r, "user7", 1, "", withFolder)
		archive.want(t, names[7])
		files, requests := len(catalogFiles(r)), folder.Usage().Requests-before
		if mayDelete && files > 16 || !mayDelete && files != 80 || requests > 16 {
			t.Errorf("%d files take %d requests", files, requests)
		}
	}
}

func TestExpiredChunksLeaveTheCatalog(t *testing.T) {
	r := pipetest.New(t)
	web, retention := r.Device("web"), func(o *audit.Options) { o.Retention = 24 * time.Hour }
	old := named(r, web, 0, 20)
	r.Expect(r.Audit(r.NewOnly, r.WithCatalog, retention), 20)
	before := catalogFiles(r)
	r.Wait(25 * time.Hour)
	named(r, web, 20, 1)
	r.Remove(old...)
	r.Expect(r.Audit(r.NewOnly, r.WithCatalog, retention), 1)
	r.Expect(r.Audit(r.NewOnly, r.WithCatalog, retention), 0)
	if files := catalogFiles(r); len(files) != 2 || files[0].Size+files[1].Size > (before[0].Size+before[1].Size)/3 {
		t.Errorf("it had %v, and has %v", before, files)
	}
	wantFound(r, "user3", 0, "", r.WithCatalog, retention)
}

func TestADamagedCatalogCostsNoAnswer(t *testing.T) {
	for file := range 2 {
		r := pipetest.New(t)
		named(r, r.Device("web"), 0, 2)
		r.Expect(r.Audit(r.WithCatalog), 2)
		damageEachByte(t, r, r.Path("audit", "catalog", catalogFiles(r)[file].Name))
	}
}

func damageEachByte(t *testing.T, r *pipetest.Rig, path string) {
	data, err := os.ReadFile(path)
	r.Must(err)
	warned := 0
	for i := range data {
		changed := slices.Clone(data)
		changed[i] ^= 1 << (i % 8)
		if i%5 == 0 {
			changed = data[:i]
		}
		r.Must(os.WriteFile(path, changed, 0o644))
		found, said, err := search(r, "user1", r.WithCatalog)
		if len(found) != 1 || err != nil {
			t.Fatalf("byte %d: it finds %q: %v", i, found, err)
		}
		if strings.Contains(said, "cannot be used") {
			warned++
		}
	}
	if warned < len(data)/3 {
		t.Errorf("%d of %d changes get a warning", warned, len(data))
	}
	r.Must(os.WriteFile(path, data[:len(data)/2], 0o644))
	wantNotice(t, r.Audit(r.WithCatalog, fromScratch), "cut short")
	archive := observe(r)
	wantFound(r, "nobody", 0, "", r.WithCatalog)
	archive.want(t)
}

func TestAJobCanBeKilledAtEachStep(t *testing.T) {
	base := pipetest.On(t, disktest.New(), "/")
	web := base.Device("web")
	named(base, web, 0, 1)
	base.Expect(base.Audit(base.NewOnly, base.WithCatalog), 1)
	named(base, web, 1, 3)
	prepared := base.FS.(*disktest.FS)
	for step, done := 0, false; !done; step++ {
		fsys := prepared.Reboot(0)
		base.Mount(fsys)
		fsys.Inject(fsys.Ops()+step, disktest.Crash)
		first := base.Audit(base.NewOnly, base.WithCatalog)
		done = first.Status == report.OK && len(first.Notices) == 0
		base.Mount(fsys.Reboot(uint64(step)))
		for i := range 4 {
			wantFound(base, fmt.Sprint("user", i), 1, "", base.WithCatalog)
		}
		second := base.Audit(base.NewOnly, base.WithCatalog)
		base.Expect(second, second.Records)
		if got := base.Audit(base.WithCatalog); got.Chunks.Compared != 4 || len(got.Notices) > 0 {
			t.Fatalf("after step %d, the catalog has %d chunks: %v", step, got.Chunks.Compared, got.Notices)
		}
	}
}

// forgeRow records other facts than an object has.
func forgeRow(r *pipetest.Rig, name string, change func(*facts.Object)) {
	ctx := context.Background()
	objects, err := r.Archive.List(ctx)
	r.Must(err)
	obj := objects[slices.IndexFunc(objects, func(obj store.Object) bool { return obj.Name == name })]
	reader := read.New(r.Archive, engine.Of(core.Fastest(), nil), obj.Size)
	c, err := reader.Open(ctx, obj, true)
	r.Must(err)
	r.Must(reader.Records(ctx, c, read.Selection{Mode: core.ModeAll, Words: true}))
	change(&c.Object)
	forged := catalog.Open(ctx, r.Catalog())
	forged.Record(ctx, obj, &c.Object)
	forged.Commit(ctx, catalog.Upkeep{})
}

func TestAnAuditFromScratchMendsAForgedCatalog(t *testing.T) {
	r := pipetest.New(t)
	names := named(r, r.Device("web"), 0, 3)
	r.Doctor(names[2], func(d *pipetest.Draft) {
		d.Edit(0, 0, func(epochs []pipetest.Epoch) []pipetest.Epoch {
			epochs[0].Records[0] = r.Events("hello nobody")
			return epochs
		})
	})
	forgeRow(r, names[1], func(o *facts.Object) { o.Passages[0].Words = words.Filter{} })
	forgeRow(r, names[2], func(o *facts.Object) { o.Checks = facts.Checks{Mode: core.ModeAll} })

	// That is what its writer can do. He cannot have a false record printed.
	r.Expect(r.Audit(r.WithCatalog), 3)
	wantFound(r, "user1", 0, "", r.WithCatalog)
	wantFound(r, "nobody", 0, "tampered", r.WithCatalog)

	got := r.Audit(r.WithCatalog, fromScratch)
	r.Expect(got, 2, "tampered web 2-2")
	wantNotice(t, got, fmt.Sprintf("wrong about the objects %q and %q", names[1], names[2]))
	got = r.Audit(r.WithCatalog)
	r.Expect(got, 2, "tampered web 2-2")
	wantNotice(t, got, "")
	if found, _, _ := search(r, "user1", r.WithCatalog); len(found) != 1 {
		t.Errorf("it finds %q", found)
	}
}

func TestAForgedCatalogCannotPassAStrangersRecordsOff(t *testing.T) {
	r := pipetest.New(t)
	stranger := r.Key(identity.Device, "stranger")
	name := r.Chunk(r.Device("web", func(c *edge.Config) { c.Key = stranger }).Lines("hello"))
	forgeRow(r, name, func(o *facts.Object) { o.Runs[0].Key = r.DeviceKey.Public.ID })
	wantFound(r, "hello", 0, "did not verify", r.WithCatalog)
}

func TestAColdChunkStopsNothingElse(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	old := named(r, web, 0, 2)
	r.Wait(30 * 24 * time.Hour)
	named(r, web, 2, 1)
	r.Wait(time.Hour)
	since := r.Now
	recent := func(o *audit.Options) { o.Since = since }
	named(r, web, 3, 2)
	r.Expect(r.Audit(r.NewOnly, r.WithCatalog), 5)
	archive := observe(r)
	archive.refused[old[0]], archive.refused[old[1]] = store.ErrCold, store.ErrCold

	wantFound(r, "hello", 2, "", recent)
	r.Expect(r.Audit(recent), 2)
	wantFound(r, "user3", 1, "", r.WithCatalog)
	r.Expect(r.Audit(r.NewOnly, r.WithCatalog), 0)
	for _, c := range []struct {
		word    string
		options []pipetest.Option
		found   int
		restore []string
	}{{"hello", nil, 3, old}, {"user1", nil, 0, old}, {"hello", []pipetest.Option{r.WithCatalog}, 3, old}, {"user1", []pipetest.Option{r.WithCatalog}, 0, old[1:]}} {
		found, said, err := search(r, c.word, c.options...)
		if len(found) != c.found || err == nil || said != "to restore: "+strings.Join(c.restore, "\nto restore: ")+"\n" {
			t.Errorf("%s finds %q, says %q, and ends with %v", c.word, found, said, err)
		}
	}

	// All else is judged, and what is missing beside them is no finding unless it must be.
	withheld := r.Device("db")
	r.Chunk(withheld.Lines("a"))
	withheld.Lines("b")
	r.Chunk(withheld.Lines("c"))
	for _, options := range [][]pipetest.Option{nil, {r.WithState}, {r.WithCatalog}} {
		got := r.Audit(options...)
		if !slices.Equal(pipetest.Describe(got.Findings), []string{"gap db 1-1"}) || !slices.Equal(got.Unread, old) || got.Records != 5 {
			t.Errorf("it has %q, %d records, and cannot read %q", pipetest.Describe(got.Findings), got.Records, got.Unread)
		}
	}
}

func TestAnOldNameDoesNotHideAColdChunk(t *testing.T) {
	r := pipetest.New(t)
	web, since := r.Device("web"), r.Now
	names := slices.Concat(named(r, web, 0, 1), named(r, r.Device("db"), 1, 1), named(r, web, 2, 1))
	renamed := "2001" + names[1][4:]
	r.Write(renamed, r.Read(names[1]))
	r.Remove(names[1])
	observe(r).refused[renamed] = store.ErrCold
	got := r.Audit(func(o *audit.Options) { o.Since = since })
	if got.Status != report.Incomplete || !slices.Equal(got.Unread, []string{renamed}) {
		t.Errorf("%s It cannot read %q.", got.Verdict(), got.Unread)
	}
}

func TestACatalogInABucket(t *testing.T) {
	storetest.EachCloud(t, func(t *testing.T, server *storetest.Server) {
		r := pipetest.New(t)
		folder, err := store.OpenFolder(server.Location("catalog"))
		r.Must(err)
		defer folder.Close()
		web, inBucket := r.Device("web"), func(o *audit.Options) { o.Catalog = folder }
		var names []string
		for i := range 2 {
			names = append(names, named(r, web, i, 1)...)
			wantNotice(t, r.Audit(inBucket), "")
		}
		wantNotice(t, r.Audit(inBucket), "")
		archive := observe(r)
		wantFound(r, "user0", 1, "", inBucket)
		archive.want(t, names[0])
		if files := server.List("catalog/"); len(files) != 2 {
			t.Errorf("it has %q", files)
		}
	})
}

func TestAStreamIsJudgedWholeUnderEachOfItsSources(t *testing.T) {
	r := pipetest.New(t)
	before := r.Device("web")
	r.Chunk(before.Lines("hello"), before.Stop())
	r.Expect(r.Audit(r.WithCatalog), 1)
	r.Chunk(r.Device("web", func(c *edge.Config) { c.Source = "www" }).Lines("hello"))
	www := func(o *audit.Options) { o.Sources = []string{"www"} }
	r.Expect(r.Audit(www), 1)
	r.Expect(r.Audit(www, r.WithCatalog), 1)
}

func TestAWordIsFoundInAGroupThatSpansUmbrellas(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web", func(c *edge.Config) { c.EpochSize = 1 })
	marker := msgp.AppendString(append(event.AppendHead(nil, time.Unix(-1, 0)), "\x81\xa7service"...), "shop")
	texts := lines("hello", 12)
	for i := range texts { // enough for each umbrella to be a passage
		texts[i] += " " + strings.Join(lines(fmt.Sprint("w", i, "x"), 3000), "")
	}
	r.Must(web.Sign("app", slices.Concat(marker, r.Events(texts...), event.EndOfGroup)))
	r.Chunk(web.Frames())
	r.Expect(r.Audit(r.WithCatalog), 12)
	wantFound(r, "shop", 12, "")
	wantFound(r, "shop", 12, "", r.WithCatalog)
	wantFound(r, "shop w7x", 1, "", r.WithCatalog)
}

func TestLostWordsGetAWarningAndComeBack(t *testing.T) {
	r := pipetest.New(t)
	names := named(r, r.Device("web"), 0, 3)
	r.Expect(r.Audit(r.WithCatalog), 3)
	r.Must(r.Catalog().Remove(t.Context(), catalogFiles(r)[0].Name))
	wantFound(r, "user1", 1, "lacks the words", r.WithCatalog)
	wantNotice(t, r.Audit(r.WithCatalog), "")
	archive := observe(r)
	wantFound(r, "user1", 1, "", r.WithCatalog)
	archive.want(t, names[1])
}

func TestTheCatalogsWordDoesNotUndoAnotherShardsFinding(t *testing.T) {
	r := pipetest.New(t)
	name := r.Chunk(r.Device("web").Lines("a"))
	r.Expect(r.Audit(r.WithCatalog), 1)
	stored, err := r.Archive.List(t.Context())
	r.Must(err)
	rotten := &rottenStore{r.Archive, stored, r.Read(name)}
	rotten.data[20] ^= 1
	r.Archive = rotten
	other := shard(r.Audit(shard(1, 2)).Chunks.OtherShards, 2)
	r.Audit(r.WithState, r.WithCatalog, other, func(o *audit.Options) {
		o.State = &overtaken{o.State, func() { r.Expect(r.Audit(r.WithState), 0, "tampered web 0-0") }}
	})
	r.Expect(r.Audit(r.NewOnly, r.WithCatalog), 0, "tampered web 0-0")
}

func TestAReplayOfAColdChunksFrameStopsNothingElse(t *testing.T) {
	for _, withCatalog := range []bool{true, false} {
		r := pipetest.New(t)
		options := []pipetest.Option{r.NewOnly}
		if withCatalog {
			options = append(options, r.WithCatalog)
		}
		web, db := r.Device("web"), r.Device("db")
		first := web.Lines("a")
		old := r.Chunk(first, web.Lines("b"))
		r.Wait(30 * 24 * time.Hour)
		r.Chunk(web.Lines("c"), db.Lines("a"))
		r.Expect(r.Audit(options...), 4)
		archive := observe(r)
		archive.refused[old] = store.ErrCold
		r.ChunkBy(r.DistillConfig("other"), first)
		since := r.Now
		db.Lines("withheld")
		r.Chunk(db.Lines("hello"))
		for range 2 {
			got := r.Audit(options...)
			if !slices.Equal(pipetest.Describe(got.Findings), []string{"gap db 1-1"}) || !slices.Equal(got.Unread, []string{old}) {
				t.Errorf("it has %q, and cannot read %q", pipetest.Describe(got.Findings), got.Unread)
			}
		}
		wantFound(r, "hello", 1, "gap", r.WithCatalog, func(o *audit.Options) { o.Since = since })
	}
}

func TestAStrangerKeepsNoChunkOutOfTheCatalogOrThePacks(t *testing.T) {
	r := pipetest.New(t)
	key := r.Key(identity.Device, "stranger")
	web, stranger := r.Device("web"), r.Device("x", func(c *edge.Config) { c.Key, c.Variant = key, core.Fine })
	for range 40 {
		garbled := r.DoctorFrame(stranger.Lines("a", "b")[0], func(epochs []pipetest.Epoch) { epochs[0].Records[1] = r.Events("c") })
		r.Chunk(web.Lines("a"), garbled, pipetest.Frames{[]byte("junk")})
	}
	first := r.Audit(r.NewOnly, r.WithCatalog)
	second, full := r.Audit(r.NewOnly), r.Audit(r.WithCatalog)
	r.Expect(second, 0, "invalid-on-arrival")
	if len(packed(r)) < 10 || full.Chunks.Compared != 40 || second.Findings[0].Message != first.Findings[0].Message {
		t.Errorf("%d chunks are packed, and %d compared: %v", len(packed(r)), full.Chunks.Compared, second.Findings)
	}
}
