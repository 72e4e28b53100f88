package core

import (
	"encoding/binary"
	"slices"

	"github.com/poslo-log/poslo/core/internal/curve"
)

// The BPV generator (the paper's section 2) adds bpvPicks distinct entries of a
// table of bpvSize.
const (
	bpvSize  = 1024
	bpvPicks = 16
)

// nonceTable is the BPV table: secret scalars and their multiples of G.
type nonceTable struct {
	scalars []curve.Scalar
	points  curve.Table
}

func newNonceTable(s *secrets) *nonceTable {
	scalars, points := make([]curve.Scalar, bpvSize), make([]curve.Point, bpvSize)
	for i := range scalars {
		scalars[i] = s.scalar(forTable, i, 0)
		points[i] = curve.BaseMul(scalars[i])
	}
	defer clear(points)
	return &nonceTable{scalars, curve.NewTable(points)}
}

// recordNonces returns r and R = r*G for each record of epoch i.
func (s *secrets) recordNonces(i, count int) ([]curve.Scalar, []Hash) {
	nonces := make([]curve.Scalar, count)
	if s.bpv == nil {
		commitments := make([]Hash, count)
		for j := range nonces {
			nonces[j] = s.scalar(forRecord, i, j)
			commitments[j] = curve.BaseMul(nonces[j]).Encode()
		}
		return nonces, commitments
	}
	picks := make([]uint16, count*bpvPicks)
	defer clear(picks)
	draws := 0
	for j := range nonces {
		subset := picks[j*bpvPicks : j*bpvPicks : (j+1)*bpvPicks]
		for ; len(subset) < bpvPicks; draws++ {
			random := s.derive(forSubset, i, draws)
			for k := 0; k < len(random) && len(subset) < bpvPicks; k += 2 {
				if at := binary.BigEndian.Uint16(random[k:]) % bpvSize; !slices.Contains(subset, at) {
					subset = append(subset, at)
					nonces[j] = nonces[j].Add(s.bpv.scalars[at])
				}
			}
		}
	}
	return nonces, s.bpv.points.Sums(picks, bpvPicks)
}
