package skillmix

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/skillmix/skillmix/clients/go/skillmixv1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
)

const (
	// Each call has a deadline, since a proxy keeps a stream open for good when the server behind it freezes.
	firstCallTimeout   = 10 * time.Second
	longestCallTimeout = time.Minute
	reconnectPause     = 200 * time.Millisecond
	ownFailure         = "the service failed; its log has the details" // tells the service's errors from a proxy's
)

// Watch returns a job once it has ended, whether it succeeded or not. It calls onChange, unless that is nil, with the
// job as it is at first and after each change. It reconnects through outages that last up to patience.
func (optimizer *Optimizer) Watch(
	ctx context.Context, id string, patience time.Duration, onChange func(*skillmixv1.Job),
) (*skillmixv1.Job, error) {
	var latest *skillmixv1.Job
	var lostAt time.Time
	timeout := firstCallTimeout
	for {
		isHeard := false
		err := optimizer.watchOnce(ctx, id, timeout, func(job *skillmixv1.Job) {
			isHeard, lostAt, timeout = true, time.Time{}, firstCallTimeout
			if onChange != nil && !proto.Equal(job, latest) {
				onChange(job)
			}
			latest = job
		})
		if err == nil {
			return latest, nil
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if status.Code(err) == codes.DeadlineExceeded {
			if isHeard {
				continue
			}
			if timeout *= 2; timeout > longestCallTimeout { // a large plan on a slow line takes longer
				timeout = longestCallTimeout
			}
		}
		if lostAt.IsZero() {
			lostAt = time.Now()
		}
		if !isOutage(err) || time.Since(lostAt) >= patience {
			return nil, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(reconnectPause):
		}
	}
}

// watchOnce passes on the jobs of one call. It returns nil only if the job has ended.
func (optimizer *Optimizer) watchOnce(
	ctx context.Context, id string, timeout time.Duration, onJob func(*skillmixv1.Job),
) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	stream, err := optimizer.WatchJob(ctx, &skillmixv1.WatchJobRequest{Id: id})
	if err != nil {
		return err
	}
	for {
		response, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return status.Error(codes.Unavailable, "the watch ended before the job did")
		}
		if err != nil {
			return err
		}
		onJob(response.GetJob())
		state := response.GetJob().GetState()
		if state != skillmixv1.JobState_JOB_STATE_QUEUED && state != skillmixv1.JobState_JOB_STATE_RUNNING {
			return nil
		}
	}
}

// isOutage tells whether an error may pass. A stream that a proxy cuts off can end with any of these codes.
func isOutage(err error) bool {
	switch failure := status.Convert(err); failure.Code() {
	case codes.Unavailable, codes.DeadlineExceeded, codes.Canceled, codes.Unknown, codes.Internal:
		return failure.Message() != ownFailure
	default:
		return false
	}
}
