package kernels

import (
	"fmt"
	"math"
)

// multiprocessor is what one holds at once. Each has 65,536 registers in four
// equal parts, and gives them to a warp in units of 256.
type multiprocessor struct {
	warps, blocks    int
	shared, reserved int // bytes in all, and those that the system takes for each block
}

var multiprocessors = map[int]multiprocessor{
	75:  {32, 16, 64 << 10, 0},
	86:  {48, 16, 100 << 10, 1 << 10},
	90:  {64, 32, 228 << 10, 1 << 10},
	121: {48, 24, 100 << 10, 1 << 10},
}

// occupancy returns the percentage of m's warps that a kernel can keep resident.
func (m multiprocessor) occupancy(u usage, threads int) float64 {
	warps, perWarp := threads/32, (32*u.registers+255)&^255
	blocks := min(m.blocks, m.warps/warps, 4*(16384/perWarp)/warps, m.shared/max(u.shared+m.reserved, 1))
	return math.Round(100 * float64(blocks*warps) / float64(m.warps))
}

// tableRow returns an architecture's row in docs/internals/gpu.md.
func tableRow(arch int, used map[string]usage) string {
	row := fmt.Sprintf("| sm_%d |", arch)
	for _, name := range names {
		threads := RecordThreads
		if name == Epochs {
			threads = EpochThreads
		}
		row += fmt.Sprintf(" %d", used[name].registers)
		if m, ok := multiprocessors[arch]; ok {
			row += fmt.Sprintf(", %.0f%%", m.occupancy(used[name], threads))
		}
		row += " |"
	}
	return row
}
