package curve

import "github.com/cloudflare/circl/ecc/fourq"

// curveD is d in the curve's equation, -x^2 + y^2 = 1 + d x^2 y^2.
var curveD = fp2{fp{0x142, 0xe4}, fp{0xb3821488f1fc0c8d, 0x5e472f846657e0fc}}

// Table holds points in the form that is quickest to add.
type Table []addend

// addend is (y+x, y-x, 2dxy).
type addend struct{ sum, diff, t2d fp2 }

// extended is the point (x/z, y/z), with t = xy/z.
type extended struct{ x, y, z, t fp2 }

// NewTable prepares points for Sums.
func NewTable(points []Point) Table {
	table := make(Table, len(points))
	for i := range points {
		x, y := fromCircl(&points[i].p.X), fromCircl(&points[i].p.Y)
		table[i] = addend{y.add(x), y.sub(x), x.mul(y).mul(curveD.add(curveD))}
	}
	return table
}

// Sums returns one point for each size consecutive entries of indices: the sum
// of the table's points there. All the sums share one inversion. The memory
// that it reads depends on the indices.
func (t Table) Sums(indices []uint16, size int) []Encoding {
	one := fp2{re: fp{lo: 1}}
	sums := make([]extended, len(indices)/size)
	product := one
	for i := range sums {
		sum := &sums[i]
		sum.y, sum.z = one, one
		for _, at := range indices[i*size : (i+1)*size] {
			sum.add(&t[at])
		}
		// t is free from here on: it keeps the product of the earlier z.
		sum.t, product = product, product.mul(sum.z)
	}
	out := make([]Encoding, len(sums))
	inverse := product.inv()
	for i := len(sums) - 1; i >= 0; i-- {
		sum := &sums[i]
		zInv := inverse.mul(sum.t)
		inverse = inverse.mul(sum.z)
		out[i] = Point{fourq.Point{X: sum.x.mul(zInv).toCircl(), Y: sum.y.mul(zInv).toCircl()}}.Encode()
	}
	return out
}

// add is the unified addition of Hisil, Wong, Carter and Dawson, which has no
// exceptional case on this curve.
func (p *extended) add(q *addend) {
	a := p.y.sub(p.x).mul(q.diff)
	b := p.y.add(p.x).mul(q.sum)
	c := p.t.mul(q.t2d)
	d := p.z.add(p.z)
	e, f, g, h := b.sub(a), d.sub(c), d.add(c), b.add(a)
	p.x, p.y, p.z, p.t = e.mul(f), g.mul(h), f.mul(g), e.mul(h)
}
