// This example submits a problem, watches it and prints the plan: example ADDRESS PROBLEM.json
package main

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"fmt"
	"log"
	"os"
	"regexp"
	"time"

	skillmix "github.com/skillmix/skillmix/clients/go"
	"github.com/skillmix/skillmix/clients/go/skillmixv1"
	"google.golang.org/protobuf/encoding/protojson"
)

var isOn = regexp.MustCompile(`(?i)^(1|t|true|y|yes|on)$`).MatchString

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Print("usage: example ADDRESS PROBLEM.json")
		os.Exit(2)
	}
	plan, err := solve(context.Background(), os.Args[1], os.Args[2])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(protojson.MarshalOptions{UseProtoNames: true, Multiline: true}.Format(plan))
	if plan.Outcome != skillmixv1.Outcome_OUTCOME_MET {
		os.Exit(3)
	}
}

// solve runs a problem file as a job, and returns its plan.
func solve(ctx context.Context, address, path string) (*skillmixv1.Plan, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	problem := &skillmixv1.Problem{}
	if err := protojson.Unmarshal(text, problem); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	config, err := tlsFromEnvironment()
	if err != nil {
		return nil, err
	}
	optimizer, err := skillmix.Connect(address, skillmix.Access{Token: os.Getenv("SKILLMIX_TOKEN"), TLS: config})
	if err != nil {
		return nil, err
	}
	defer optimizer.Close()

	// With a request id, the same request can be sent again without making a second job.
	id := make([]byte, 16)
	if _, err := rand.Read(id); err != nil {
		return nil, err
	}
	created, err := optimizer.CreateJob(ctx, &skillmixv1.CreateJobRequest{Problem: problem, RequestId: hex.EncodeToString(id)})
	if err != nil {
		return nil, err
	}
	job, err := optimizer.Watch(ctx, created.Job.Id, time.Minute, func(job *skillmixv1.Job) {
		log.Println(job.State, job.GetProgress().GetStage(), job.Detail)
	})
	if err != nil {
		return nil, err
	}
	if job.State != skillmixv1.JobState_JOB_STATE_SUCCEEDED {
		return nil, fmt.Errorf("the job ended as %s: %s", job.State, job.Detail)
	}
	return job.Plan, nil
}

// tlsFromEnvironment returns the TLS settings of the SKILLMIX_TLS variables, or nil if they leave TLS off.
func tlsFromEnvironment() (*tls.Config, error) {
	ca, cert, key := os.Getenv("SKILLMIX_TLS_CA"), os.Getenv("SKILLMIX_TLS_CERT"), os.Getenv("SKILLMIX_TLS_KEY")
	if ca == "" && cert == "" && !isOn(os.Getenv("SKILLMIX_TLS")) {
		return nil, nil
	}
	config := &tls.Config{}
	if ca != "" {
		pem, err := os.ReadFile(ca)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no PEM certificate", ca)
		}
	}
	if cert != "" {
		pair, err := tls.LoadX509KeyPair(cert, key)
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
