package audit

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/poslo-log/poslo/internal/audit/judge"
)

const someID = "0123456789abcdef01234567"

func file(t testing.TB, content string) string {
	path := filepath.Join(t.TempDir(), "list")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestLists(t *testing.T) {
	sources, err := loadList(file(t, "\ufeff# ours\r\n web-1 \r\n\r\nrack 7 # in the cellar\r\n\" a #1\"\r\nc# stream="+strings.Repeat("A", 32)), parseExpect)
	if want := []judge.Expected{{Source: "web-1"}, {Source: "rack 7"}, {Source: " a #1"}, {Source: "c#", Stream: strings.Repeat("a", 32)}}; err != nil || !slices.Equal(sources, want) {
		t.Errorf("got %q and %v", sources, err)
	}
	other := strings.Repeat("A", 24)
	reasons, err := loadList(file(t, "\ufeff# ours\r\n  "+someID+"\tsee ticket #12 \r\n"+other+": a bad disk"), parseAccept)
	if want := map[string]string{someID: "see ticket #12", strings.ToLower(other): "a bad disk"}; err != nil || !maps.Equal(reasons, want) {
		t.Errorf("got %q and %v", reasons, err)
	}
	for _, content := range []string{"# none\n", "\"open", "caf\xe9"} {
		if _, err := loadList(file(t, content), parseExpect); err == nil {
			t.Errorf("%q is a list of sources", content)
		}
	}
	for _, content := range []string{"\n" + someID, "\n" + someID[1:] + " short", "\n" + someID + "8 long"} {
		if _, err := loadList(file(t, content), parseAccept); err == nil || !strings.Contains(err.Error(), "line 2") {
			t.Errorf("%q: %v", content, err)
		}
	}
}

func FuzzLists(f *testing.F) {
	f.Add(someID + " a reason\n\"web\" # x")
	f.Fuzz(func(t *testing.T, content string) {
		sources, err := parseExpect(content)
		if err == nil && len(sources) == 0 {
			t.Error("an empty list of sources is taken")
		}
		reasons, _ := parseAccept(content)
		for id, reason := range reasons {
			if len(id) != len(someID) || reason == "" {
				t.Errorf("it accepts %q for the reason %q", id, reason)
			}
		}
	})
}
