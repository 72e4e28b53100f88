package bytime

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestTheOrderIsThatOfAStableSort(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	type line struct {
		time int64
		text string
	}
	for _, memory := range []int{1, 500, 20_000, Memory} {
		random, s := rand.New(rand.NewPCG(1, 2)), New(memory)
		var lines []line
		for i := range 2000 {
			lines = append(lines, line{random.Int64N(100) - 5, fmt.Sprintln(i, strings.Repeat("x", random.IntN(40)*random.IntN(40)))})
			if err := s.Add(lines[i].time, []byte(lines[i].text)); err != nil || len(s.data) > memory+2000 {
				t.Fatalf("%d bytes are kept of %d: %v", len(s.data), memory, err)
			}
		}
		slices.SortStableFunc(lines, func(a, b line) int { return cmp.Compare(a.time, b.time) })
		var got, want strings.Builder
		for _, l := range lines {
			want.WriteString(l.text)
		}
		if err := s.Flush(t.Context(), &got); err != nil || got.String() != want.String() {
			t.Errorf("wrong with %d bytes: %v", memory, err)
		}
		s.Close()
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Error(left, "is left")
	}
}

func TestNoRoomIsAnErrorThatSaysWhatToDo(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "missing"))
	s := New(1)
	defer s.Close()
	if err := cmp.Or(s.Add(1, []byte("a")), s.Add(0, []byte("b"))); err == nil || !strings.Contains(err.Error(), "TMPDIR") {
		t.Error(err)
	}
}
