package skillmix

import (
	"context"
	"errors"
	"net"
	"reflect"
	"sync/atomic"
	"testing"
	"time"

	pb "github.com/skillmix/skillmix/clients/go/skillmixv1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	queued    = pb.JobState_JOB_STATE_QUEUED
	running   = pb.JobState_JOB_STATE_RUNNING
	succeeded = pb.JobState_JOB_STATE_SUCCEEDED
)

var outage = status.Error(codes.Unavailable, "down")

// A call is what the server sends to one watch, and the error with which it then ends.
type call struct {
	states []pb.JobState
	end    error
}

// A scriptedServer answers with its calls in turn, and repeats the last.
type scriptedServer struct {
	pb.UnimplementedOptimizationServiceServer
	calls []call
	count int32
}

func (server *scriptedServer) WatchJob(_ *pb.WatchJobRequest, stream pb.OptimizationService_WatchJobServer) error {
	next := server.calls[len(server.calls)-1]
	if count := int(atomic.AddInt32(&server.count, 1)); count < len(server.calls) {
		next = server.calls[count-1]
	}
	for _, state := range next.states {
		if err := stream.Send(&pb.WatchJobResponse{Job: &pb.Job{State: state}}); err != nil {
			return err
		}
	}
	return next.end
}

func serve(t *testing.T, calls ...call) *Optimizer {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := grpc.NewServer()
	pb.RegisterOptimizationServiceServer(server, &scriptedServer{calls: calls})
	go server.Serve(listener)
	t.Cleanup(server.Stop)
	optimizer, err := Connect(listener.Addr().String(), Access{Token: "secret"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { optimizer.Close() })
	return optimizer
}

func TestAWatchShowsEachChangeOnceThroughOutages(t *testing.T) {
	optimizer := serve(t,
		call{[]pb.JobState{queued}, outage},
		call{[]pb.JobState{queued, running}, nil},
		call{[]pb.JobState{running, succeeded}, nil},
	)
	var seen []pb.JobState
	job, err := optimizer.Watch(context.Background(), "a", time.Minute, func(job *pb.Job) { seen = append(seen, job.State) })
	if err != nil || job.State != succeeded || !reflect.DeepEqual(seen, []pb.JobState{queued, running, succeeded}) {
		t.Fatal(job, err, seen)
	}
}

func TestAWatchEndsWithItsPatienceOrARefusal(t *testing.T) {
	if _, err := serve(t, call{end: outage}).Watch(context.Background(), "a", time.Second/2, nil); !isOutage(err) {
		t.Fatal(err)
	}
	optimizer := serve(t, call{end: status.Error(codes.NotFound, "")}, call{states: []pb.JobState{succeeded}})
	if _, err := optimizer.Watch(context.Background(), "a", time.Minute, nil); status.Code(err) != codes.NotFound {
		t.Fatal(err)
	}
}

func TestAWatchEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	_, err := serve(t, call{[]pb.JobState{queued}, outage}).Watch(ctx, "a", time.Hour, func(*pb.Job) { cancel() })
	if !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
}

func TestOnlyLoopbackIsLocal(t *testing.T) {
	for address, local := range map[string]bool{
		"127.0.0.1:1": true, "[::1]:1": true, "localhost:1": true, "unix:/run/a": true,
		"localhost.test:1": false, "192.0.2.1:1": false, "nonsense": false,
	} {
		if isLocal(address) != local {
			t.Error(address)
		}
	}
}

func TestATokenLeavesTheMachineUnencryptedOnlyIfAllowed(t *testing.T) {
	nowhere := grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) { return nil, outage })
	if _, err := Connect("passthrough:///remote.test:1", Access{Token: "secret"}, nowhere); err == nil {
		t.Fatal("the token was allowed")
	}
	optimizer, err := Connect("passthrough:///remote.test:1", Access{Token: "secret", Insecure: true}, nowhere)
	if err != nil {
		t.Fatal(err)
	}
	optimizer.Close()
}
