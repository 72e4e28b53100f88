// Command checker is poslo check for the page, as WebAssembly. It reads a request on standard
// input, and writes its verdict to standard output. The page shows that, and nothing else.
package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/poslo-log/poslo/internal/format/event"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/internal/text"
)

type request struct {
	Proof []byte `json:"proof"` // or a page with one
	Trust []file `json:"trust"`
}

type file struct {
	Name    string `json:"name"`
	Content []byte `json:"content"`
}

// status is the verdict in a word.
type status string

const (
	verified  status = "verified"
	unvouched status = "unvouched" // the signatures are right, and there is no trust to say whose they are
	refused   status = "refused"
	badTrust  status = "bad-trust"
)

type verdict struct {
	Status   status   `json:"status"`
	Cause    string   `json:"cause"`
	Warnings []string `json:"warnings"`
	Signers  []signer `json:"signers"`
	Total    int      `json:"total"`
	Rows     []row    `json:"rows"`
}

// signer is a key that has signed for a source.
type signer struct {
	Source string `json:"source"`
	Key    string `json:"key"`
	Issuer string `json:"issuer"`
	Name   string `json:"name"` // in the trust
}

type row struct {
	Time    string `json:"time"`
	Source  string `json:"source"`
	Place   string `json:"place"`
	Message string `json:"message"`
	Details string `json:"details"`
}

func main() {
	var r request
	err := json.NewDecoder(os.Stdin).Decode(&r)
	if err == nil {
		err = json.NewEncoder(os.Stdout).Encode(check(r))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func check(r request) (v verdict) {
	trust, err := loadTrust(r.Trust)
	if err != nil {
		return verdict{Status: badTrust, Cause: text.Safe(err.Error())}
	}
	seen := &onlooker{trust: trust}
	records, err := evidence.Proved(r.Proof, seen, func(warning string) { v.Warnings = append(v.Warnings, text.Safe(warning)) })
	if err != nil {
		return verdict{Status: refused, Cause: text.Safe(err.Error()), Signers: seen.sorted()}
	}
	v.Status, v.Signers, v.Total = verified, seen.sorted(), len(records)
	if trust == nil {
		v.Status = unvouched
	}
	evidence.SortByTime(records)
	for _, record := range records[:min(len(records), evidence.MaxInPage)] {
		v.Rows = append(v.Rows, rowOf(record))
	}
	return v
}

// loadTrust returns nil for no file.
func loadTrust(files []file) (*identity.Trust, error) {
	if len(files) == 0 {
		return nil, nil
	}
	trust := identity.NewTrust()
	for _, f := range files {
		if err := trust.Add(f.Name, bytes.NewReader(f.Content)); err != nil {
			return nil, err
		}
	}
	if len(trust.Keys()) == 0 {
		return nil, errors.New("it holds no public key")
	}
	return trust, nil
}

// onlooker notes each key that the trust is asked about. With no trust it lets all pass.
type onlooker struct {
	trust   *identity.Trust
	signers []signer
}

func (o *onlooker) Signer(claim identity.Claim, at time.Time) (line identity.Public, err error) {
	s := signer{Source: text.Safe(claim.Source), Key: claim.Key.String()}
	if claim.Issuer != nil {
		s.Issuer = claim.Issuer.String()
	}
	line.Name = s.Key
	if o.trust != nil {
		line, err = o.trust.Signer(claim, at)
	}
	if o.trust != nil && err == nil {
		s.Name = text.Safe(line.Name)
	}
	if len(o.signers) == 0 || o.signers[len(o.signers)-1] != s {
		o.signers = append(o.signers, s)
	}
	return line, err
}

func (o *onlooker) sorted() []signer {
	slices.SortFunc(o.signers, func(a, b signer) int {
		return cmp.Or(text.CompareNames(a.Source, b.Source), cmp.Compare(a.Key, b.Key), cmp.Compare(a.Issuer, b.Issuer), cmp.Compare(a.Name, b.Name))
	})
	return slices.Compact(o.signers)
}

func rowOf(r evidence.Record) row {
	lines := strings.Split(r.Message(), "\n")
	for i := range lines {
		lines[i] = text.Safe(lines[i])
	}
	return row{
		Time:   time.Unix(0, r.Time()).UTC().Format("2006-01-02 15:04:05.000"),
		Source: text.Safe(r.Certificate.Source), Place: text.Safe(r.Place()), Message: strings.Join(lines, "\n"), Details: details(r),
	}
}

// details returns what a record has beside its message, since the proof discloses that too.
func details(r evidence.Record) string {
	var parts []string
	add := func(name string, value []byte) { parts = append(parts, name+" "+asJSON(value)) }
	e, isEvent := event.Parse(r.Data)
	_, isLine := event.Line(r.Data)
	if isEvent && !isLine && asJSON(e.Body) != r.Message() {
		add("record", e.Body)
	}
	if e.HasMetadata() {
		add("metadata", e.Metadata)
	}
	group, inGroup := event.Parse(r.Group)
	if inGroup && r.GroupUnproved {
		add("group (not proved to be this record's)", group.Body)
	} else if inGroup {
		add("group", group.Body)
	}
	if r.Branch > 0 {
		parts = append(parts, fmt.Sprint("branch ", r.Branch, " of a fork"))
	}
	return strings.Join(parts, "\n")
}

func asJSON(value []byte) string {
	var j event.JSON
	j.Value(value)
	return string(j.Out)
}
