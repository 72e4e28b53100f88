package main

import (
	"bytes"
	"image/color"
	"math"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// glyphs has a style for each column that is drawn. They differ in shape too, for
// readers who cannot tell the colours apart.
var glyphs = []draw.GlyphStyle{
	{Color: color.RGBA{0x00, 0x72, 0xb2, 0xff}, Radius: 3, Shape: draw.CircleGlyph{}},
	{Color: color.RGBA{0xd5, 0x5e, 0x00, 0xff}, Radius: 4.5, Shape: draw.SquareGlyph{}},
}

// drawComparison returns a PNG with signing and verifying side by side.
func drawComparison(list []contender, columns []column) ([]byte, error) {
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	var panels []*plot.Plot
	for _, s := range []stage{signing, verifying} {
		p, err := panel(s, list, columns, len(panels) == 0)
		if err != nil {
			return nil, err
		}
		panels = append(panels, p)
	}
	image := vgimg.NewWith(vgimg.UseWH(10*vg.Inch, 4.6*vg.Inch), vgimg.UseDPI(144))
	// The first panel is wider by its rows' names.
	canvas := draw.Crop(draw.New(image), 8, -12, 8, -8)
	panels[0].Draw(draw.Crop(canvas, 0, -4*vg.Inch, 0, 0))
	panels[1].Draw(draw.Crop(canvas, 5.85*vg.Inch, 0, 0, 0))
	var out bytes.Buffer
	_, err := vgimg.PngCanvas{Canvas: image}.WriteTo(&out)
	return out.Bytes(), err
}

// panel has a row for each contender, from the top down. The first panel names
// the rows, and the other has the legend.
func panel(s stage, list []contender, columns []column, first bool) (*plot.Plot, error) {
	p, grid := plot.New(), plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{0xd8}, color.Gray{0xec}
	p.Add(grid)
	p.Title.Text, p.X.Label.Text = s.name, "time a record, on one core; less is better"
	p.Legend.Top = true
	for k, c := range columns {
		var points plotter.XYs
		for i, e := range c.entries {
			if e != nil {
				points = append(points, plotter.XY{X: s.of(e).best, Y: float64(-i)})
			}
		}
		scatter, err := plotter.NewScatter(points)
		if err != nil {
			return nil, err
		}
		scatter.GlyphStyle = glyphs[k]
		if p.Add(scatter); !first {
			p.Legend.Add(c.name, scatter)
		}
	}
	var rows, decades plot.ConstantTicks
	for i, c := range list {
		tick := plot.Tick{Value: float64(-i), Label: " "} // only a tick with a label gets a line
		if first {
			tick.Label = c.Name
		}
		rows = append(rows, tick)
	}
	p.X.Min, p.X.Max = 1, math.Pow(10, math.Ceil(math.Log10(p.X.Max)))
	for x := p.X.Min; x <= p.X.Max; x *= 10 {
		decades = append(decades, plot.Tick{Value: x, Label: time.Duration(x).String()})
	}
	p.X.Scale, p.X.Tick.Marker, p.Y.Tick.Marker = plot.LogScale{}, decades, rows
	p.Y.Min, p.Y.Max = p.Y.Min-0.5, 0.5
	return p, nil
}
