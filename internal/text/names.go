package text

import (
	"cmp"
	"strings"
)

// CompareNames orders names as people do, with node-2 before node-10.
func CompareNames(a, b string) int {
	for x, y := a, b; x != "" && y != ""; {
		numberX, restX := cutNumber(x)
		numberY, restY := cutNumber(y)
		order := cmp.Or(cmp.Compare(len(numberX), len(numberY)), cmp.Compare(numberX, numberY))
		if restX == x || restY == y {
			order, restX, restY = cmp.Compare(x[0], y[0]), x[1:], y[1:]
		}
		x, y = restX, restY
		if order == 0 && (x == "" || y == "") {
			order = cmp.Compare(len(x), len(y))
		}
		if order != 0 {
			return order
		}
	}
	return cmp.Compare(a, b)
}

// cutNumber splits off the digits that a text begins with, less the zeros before them.
func cutNumber(s string) (number, rest string) {
	rest = strings.TrimLeft(s, "0123456789")
	return strings.TrimLeft(s[:len(s)-len(rest)], "0"), rest
}
