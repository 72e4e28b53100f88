package audit

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"

	"github.com/poslo-log/poslo/internal/audit/report"
)

// Keep stores a report as JSON and as a page, if the options have a place for reports.
// Its name has when it began and its status, and it replaces no other.
func (o *Options) Keep(ctx context.Context, r *report.Report) error {
	if o.Reports == nil {
		return nil
	}
	name := fmt.Sprint(r.Started.Format("20060102T150405Z"), "-", r.Status, "-", strings.ToLower(rand.Text()[:6]))
	for suffix, encode := range map[string]func() ([]byte, error){".json": r.JSON, ".html": r.HTML} {
		data, err := encode()
		if err == nil {
			err = o.Reports.Swap(ctx, name+suffix, "", data)
		}
		if err != nil {
			return fmt.Errorf("keeping the report: %w", err)
		}
	}
	return nil
}
