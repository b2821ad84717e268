// Package skillmix connects to skillmix's optimization service, and watches its jobs through outages.
//
// The messages and stubs are in the package skillmixv1.
package skillmix

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"time"

	"github.com/skillmix/skillmix/clients/go/skillmixv1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
)

const mostReplyBytes = 160 << 20 // as the service allows; gRPC's own limit is too small for a large plan

// Access holds the credentials with which a client proves itself to a server, and checks the server.
type Access struct {
	// Token is a bearer token.
	Token string
	// TLS turns TLS on. Without RootCAs, public CAs are trusted.
	TLS *tls.Config
	// Insecure lets a token leave this machine without TLS.
	Insecure bool
}

// An Optimizer has the methods of the optimization service. Any number of goroutines may share one.
type Optimizer struct {
	skillmixv1.OptimizationServiceClient
	connection *grpc.ClientConn
}

// Connect returns a client of the service at HOST:PORT or unix:PATH, without waiting for a connection.
// Any options override its own.
func Connect(address string, access Access, options ...grpc.DialOption) (*Optimizer, error) {
	if access.Token != "" && access.TLS == nil && !access.Insecure && !isLocal(address) {
		return nil, errors.New("the token would travel unencrypted; use TLS, or allow it with Insecure")
	}
	retries := backoff.DefaultConfig
	retries.BaseDelay, retries.MaxDelay = 100*time.Millisecond, 2*time.Second
	own := []grpc.DialOption{
		grpc.WithNoProxy(),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: retries, MinConnectTimeout: 20 * time.Second}),
		// Pings find a server that has frozen or vanished without closing its connection.
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 5 * time.Second}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(mostReplyBytes)),
	}
	// WithInsecure and Dial have newer names, which the gRPC of Debian 12 lacks. All of gRPC 1.x keeps these.
	if access.TLS == nil {
		own = append(own, grpc.WithInsecure())
	} else {
		own = append(own, grpc.WithTransportCredentials(credentials.NewTLS(access.TLS)))
	}
	if access.Token != "" {
		own = append(own, grpc.WithPerRPCCredentials(bearerToken(access.Token)))
	}
	connection, err := grpc.Dial(address, append(own, options...)...)
	if err != nil {
		return nil, err
	}
	return &Optimizer{skillmixv1.NewOptimizationServiceClient(connection), connection}, nil
}

// Close ends the connection, and all calls on it. Jobs go on.
func (optimizer *Optimizer) Close() error {
	return optimizer.connection.Close()
}

// isLocal tells whether an address can be reached only from this machine.
func isLocal(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	return strings.HasPrefix(address, "unix:") || strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
}

type bearerToken string

func (token bearerToken) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + string(token)}, nil
}

// RequireTransportSecurity leaves that question to Connect, which knows the address.
func (bearerToken) RequireTransportSecurity() bool {
	return false
}
