package query_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tinylib/msgp/msgp"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/query"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/internal/query/filter"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

var (
	someKeys    = []string{"user", "a", "b", "a.b", "group", "metadata", "log"}
	someStrings = []string{"alice", "Alice", "malice", "shop", "a workshop", "port 54625", "4625", "true", "Été", "été x", "10.0.0.1", "", "user"}
	someTags    = []string{"kube.shop.web", "kube.hr.web", "syslog", "kube.workshop"}
)

func pick[T any](random *rand.Rand, from ...T) T { return from[random.IntN(len(from))] }

func appendMap(b []byte, random *rand.Rand, depth int) []byte {
	keys := random.Perm(len(someKeys))[:random.IntN(4)]
	b = msgp.AppendMapHeader(b, uint32(len(keys)))
	for _, key := range keys {
		b = appendValue(msgp.AppendString(b, someKeys[key]), random, depth)
	}
	return b
}

func appendValue(b []byte, random *rand.Rand, depth int) []byte {
	switch random.IntN(8 + min(depth, 1)*4) {
	case 0:
		return msgp.AppendInt(b, pick(random, 4625, 54625, -4625, 0))
	case 1:
		return msgp.AppendFloat64(b, pick(random, 46.25, 1e21))
	case 2:
		return pick(random, msgp.AppendBool(slices.Clone(b), true), msgp.AppendNil(slices.Clone(b)))
	case 8, 9, 10:
		return appendMap(b, random, depth-1)
	case 11:
		return appendValue(appendValue(msgp.AppendArrayHeader(b, 2), random, depth-1), random, depth-1)
	}
	return msgp.AppendString(b, pick(random, someStrings...))
}

func randomFlush(random *rand.Rand, at time.Time) (events []byte) {
	inGroup := random.IntN(3) == 0
	if inGroup {
		head := event.AppendHead(nil, time.Unix(-1, 0))
		events = appendMap(append(head[:len(head)-1], "\x81\xa6schema\xa4shop"...), random, 2) // cat does not print a marker's metadata
	}
	for range 1 + random.IntN(9) {
		events = event.AppendHead(events, at)
		if random.IntN(3) == 0 {
			events = appendMap(events[:len(events)-1], random, 1)
		}
		events = appendMap(events, random, 2)
	}
	if inGroup {
		events = append(events, event.EndOfGroup...)
	}
	return events
}

func randomFilter(random *rand.Rand) (f filter.Filter) {
	f.IgnoreCase = random.IntN(4) == 0
	for range 1 + random.IntN(2) {
		value := pick(random, "alice", "shop", "4625", "-4625", "46.25", "25", "true", "été", "10.0.0.1", "0.0", "user", "1e+21", "port 54625", "a workshop")
		pattern := pick(random, "^alice$", "lic", `^4\d+$`, "(a) work", "shop|true", "^t", `10\.0\.0`, "(?i)ÉTÉ x$", "^$")
		at := pick(random, "", "", "", "group.", "metadata.") + pick(random, someKeys...) + pick(random, "", "", "."+pick(random, someKeys...))
		switch random.IntN(7) {
		case 0:
			f.Contains = append(f.Contains, value)
		case 1:
			f.Word = append(f.Word, value)
		case 2:
			f.Regex = append(f.Regex, pattern)
		case 3:
			f.Tags = append(f.Tags, pick(random, "kube.shop.*", "*shop*", "kube.*.web", "syslog", "kube"))
		default:
			f.Where = append(f.Where, at+pick(random, "="+value, "="+value, "!="+value, "~"+pattern))
		}
	}
	return f
}

// leaf is a value or an inner key of what cat has printed.
type leaf struct {
	path, text      string
	isString, isKey bool
}

// leaves flattens JSON. It says nothing of a null.
func leaves(at string, encoded json.RawMessage, withKeys bool) (all []leaf) {
	var object map[string]json.RawMessage
	var array []json.RawMessage
	var text string
	switch {
	case len(encoded) == 0 || string(encoded) == "null":
	case json.Unmarshal(encoded, &object) == nil:
		for key, value := range object {
			if withKeys && at != "" {
				all = append(all, leaf{text: key, isString: true, isKey: true})
			}
			all = append(all, leaves(strings.TrimPrefix(at+"."+key, "."), value, withKeys)...)
		}
	case json.Unmarshal(encoded, &array) == nil:
		for _, value := range array {
			all = append(all, leaves(at, value, withKeys)...)
		}
	case json.Unmarshal(encoded, &text) == nil:
		all = append(all, leaf{path: at, text: text, isString: true})
	default:
		all = append(all, leaf{path: at, text: string(encoded)})
	}
	return all
}

// printed is a line of cat's JSON.
type printed struct {
	line, tag string
	leaves    []leaf
}

func parsePrinted(t *testing.T, line string) printed {
	var parts struct {
		Tag                     string
		Record, Metadata, Group json.RawMessage
	}
	if err := json.Unmarshal([]byte(line), &parts); err != nil {
		t.Fatal(err)
	}
	return printed{line, parts.Tag, slices.Concat(leaves("", parts.Record, true), leaves("metadata", parts.Metadata, false), leaves("group", parts.Group, false))}
}

// asTheManualSays tells from cat's JSON alone whether a record meets a filter.
func asTheManualSays(f filter.Filter) func(printed) bool {
	var tests []func(printed) bool
	some := func(pattern string, want bool, counts func(leaf) bool) {
		if f.IgnoreCase {
			pattern = "(?i)" + pattern
		}
		compiled := regexp.MustCompile(pattern)
		tests = append(tests, func(p printed) bool {
			return want == slices.ContainsFunc(p.leaves, func(l leaf) bool { return counts(l) && compiled.MatchString(l.text) })
		})
	}
	isValue := func(l leaf) bool { return !l.isKey }
	for _, text := range f.Contains {
		some(regexp.QuoteMeta(text), true, func(l leaf) bool { return l.isString })
	}
	for _, text := range f.Word {
		some(`(^|[^\pL\d])`+regexp.QuoteMeta(text)+`($|[^\pL\d])`, true, isValue)
	}
	for _, pattern := range f.Regex {
		some(pattern, true, isValue)
	}
	for _, test := range f.Where {
		at, pattern, isPattern := strings.Cut(test, "~")
		if !isPattern {
			at, pattern, _ = strings.Cut(test, "=")
			pattern = "^" + regexp.QuoteMeta(pattern) + "$"
		}
		at, negated := strings.CutSuffix(at, "!")
		some(pattern, !negated, func(l leaf) bool { return l.path == at })
	}
	return func(p printed) bool {
		hasTag := slices.ContainsFunc(f.Tags, func(pattern string) bool {
			fits, _ := path.Match(pattern, p.tag)
			return fits
		})
		return (hasTag || f.Tags == nil) && !slices.ContainsFunc(tests, func(test func(printed) bool) bool { return !test(p) })
	}
}

func catLines(r *pipetest.Rig, change func(*query.Query)) []string {
	var out bytes.Buffer
	q, p := r.Query(new([]error)), evidence.NewPrinter(&out)
	change(q)
	r.Must(errors.Join(q.Records(context.Background(), p.Print), p.Flush()))
	return slices.Collect(strings.Lines(out.String()))
}

func TestEachFilterAgreesWithTheJSON(t *testing.T) {
	r, random := pipetest.New(t), rand.New(rand.NewPCG(24, 1))
	web := r.Device("web")
	for range 12 {
		for range 1 + random.IntN(3) {
			r.Wait(time.Second)
			r.Must(web.Sign(pick(random, someTags...), randomFlush(random, r.Now)))
		}
		r.Chunk(web.Frames())
	}
	r.Audit(r.WithCatalog)
	var all []printed
	for _, line := range catLines(r, func(*query.Query) {}) {
		all = append(all, parsePrinted(t, line))
	}
	telling := 0
	for i := range 400 {
		f := randomFilter(random)
		meets := asTheManualSays(f)
		var want []string
		for _, p := range all {
			if meets(p) {
				want = append(want, p.line)
			}
		}
		if len(want) > 0 && len(want) < len(all) {
			telling++
		}
		ask := func(q *query.Query) {
			q.Filter = f
			if i%2 == 0 {
				q.Catalog = r.Catalog()
			}
		}
		if got := catLines(r, ask); !slices.Equal(got, want) {
			t.Fatalf("%+v gives\n%s\nand not\n%s", f, got, want)
		}
		if i%5 == 0 && want != nil {
			proofShows(t, r, ask, want)
		}
	}
	if telling < 150 {
		t.Errorf("only %d filters chose some records and not all", telling)
	}
}

func proofShows(t *testing.T, r *pipetest.Rig, ask func(*query.Query), want []string) {
	q := r.Query(new([]error))
	ask(q)
	proof, disclosure, err := q.Prove(context.Background())
	r.Must(err)
	records, err := evidence.Proved(proof, r.Trust, nil)
	r.Must(err)
	var got []string
	for _, record := range records {
		record.GroupUnproved = false
		got = append(got, string(evidence.NewPrinter(nil).Line(record)))
	}
	if !slices.Equal(got, want) || disclosure["web"] != len(want) {
		t.Fatalf("the proof for %+v shows\n%s\nand not\n%s", q.Filter, got, want)
	}
}

func TestFiltersUseTheCatalog(t *testing.T) {
	r := pipetest.New(t)
	web := r.Device("web")
	for i := range 20 {
		r.Must(web.Sign(fmt.Sprintf("kube.ns%d.pod", i), r.Events(fmt.Sprintf("user u%d logs in", i), fmt.Sprintf("%x", pipetest.Noise(3000)))))
		r.Chunk(web.Frames())
	}
	r.Audit(r.WithCatalog)
	for _, f := range []filter.Filter{
		{Where: []string{"log=user u7 logs in"}}, {Where: []string{"log~ u7 l"}}, {Regex: []string{`^user u7 logs (in|out)`}},
		{Word: []string{"U7"}, IgnoreCase: true}, {Contains: []string{"r u7 l"}}, {Tags: []string{"kube.ns7.*"}},
	} {
		before := r.Archive.Usage().BytesRead
		got := catLines(r, func(q *query.Query) { q.Filter, q.Catalog = f, r.Catalog() })
		if read := r.Archive.Usage().BytesRead - before; len(got) == 0 || read > 10_000 {
			t.Errorf("%+v finds %d records in %d bytes", f, len(got), read)
		}
	}
}

func TestContextIsOfOneSourceAndTag(t *testing.T) {
	r := pipetest.New(t)
	web, db := r.Device("web"), r.Device("db")
	for _, line := range strings.Fields("a1 a2 a3 hit a4 hit a5 a6 a7 a8 a9 hit") {
		r.Must(errors.Join(web.Sign("a", r.Events(line)), web.Sign("b", r.Events("other tag"))))
		r.Chunk(web.Frames(), db.Lines("other source"))
	}
	r.Audit(r.WithCatalog)
	ask := func(q *query.Query) { q.Word, q.Context, q.Catalog = []string{"hit"}, 2, r.Catalog() }
	if got, damage := r.Cat(ask); strings.Join(got, " ") != "a2 a3 hit a4 hit a5 a6 a8 a9 hit" || damage != nil {
		t.Errorf("%q, %v", got, damage)
	}
	for _, line := range catLines(r, ask) {
		if strings.Contains(line, `"context":true`) == strings.Contains(line, `"hit"`) {
			t.Error(line)
		}
	}
}
