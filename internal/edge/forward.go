package edge

import (
	"context"
	"fmt"
	"time"

	"github.com/poslo-log/poslo/internal/forward"
	"github.com/poslo-log/poslo/internal/frame"
)

// forwardBuffer is in_forward's default buffer_max_size.
const forwardBuffer = 6_144_000

// Forward sends each frame as one Forward record, under its records' tag.
func Forward(client *forward.Client) Send {
	return func(ctx context.Context, tag string, data []byte) error {
		err := client.Send(ctx, tag, frame.Carrier(time.Now(), data))
		if err != nil && len(data) > forwardBuffer-1024 {
			return fmt.Errorf("%w (the frame has %d bytes: is the aggregator's buffer_max_size above that?)", err, len(data))
		}
		return err
	}
}
