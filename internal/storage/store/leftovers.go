package store

import (
	"maps"
	"slices"
	"strings"
	"sync"
)

// toolFolders are where file servers, desktops, and backup and sync tools keep copies, in small letters.
// Any other subfolder is part of the archive.
var toolFolders = []string{
	".snapshot", "~snapshot", ".snapshots", "#snapshot", "@recently-snapshot", ".snap", ".zfs", ".ckpt",
	"#recycle", "@recycle", ".recycle", "$recycle.bin", ".trash", ".trashes",
	"__macosx", ".appledouble", "@eadir",
	".stversions", ".sync", ".dropbox.cache", ".rsync-partial", ".~tmp~",
}

func isToolFolder(name string) bool {
	name = strings.ToLower(name)
	return slices.Contains(toolFolders, name) || strings.HasPrefix(name, ".trash-")
}

// isToolFile is for AppleDouble files, and the other side of a conflict in Syncthing, Dropbox or Nextcloud.
func isToolFile(name string) bool {
	return strings.HasPrefix(name, "._") || strings.Contains(name, ".sync-conflict-") || strings.Contains(name, "conflicted copy")
}

// leftovers is what listings have passed over. It is safe for concurrent use.
type leftovers struct {
	mu    sync.Mutex
	names map[string]bool
}

// passes reports whether a file is a leftover or lies in one, and notes that. A folder's name ends in a slash.
func (l *leftovers) passes(name string) bool {
	rest := name
	for {
		part, further, isFolder := strings.Cut(rest, "/")
		switch {
		case isFolder && isToolFolder(part):
			return l.note(name[:len(name)-len(further)])
		case !isFolder:
			return isToolFile(part) && l.note(name)
		}
		rest = further
	}
}

func (l *leftovers) note(name string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.names == nil {
		l.names = map[string]bool{}
	}
	l.names[name] = true
	return true
}

func (l *leftovers) passedOver() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Sorted(maps.Keys(l.names))
}

// Leftovers names the files and folders that List has passed over, as backup and sync tools leave them.
func Leftovers(s Store) []string {
	lister, notes := s.(interface{ passedOver() []string })
	if !notes {
		return nil
	}
	return lister.passedOver()
}
