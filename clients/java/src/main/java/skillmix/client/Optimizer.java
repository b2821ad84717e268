package skillmix.client;

import io.grpc.ChannelCredentials;
import io.grpc.Context;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.ManagedChannelBuilder;
import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.grpc.stub.MetadataUtils;
import java.time.Duration;
import java.time.Instant;
import java.util.EnumSet;
import java.util.Iterator;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import skillmix.v1.Optimization.Job;
import skillmix.v1.Optimization.JobState;
import skillmix.v1.Optimization.WatchJobRequest;
import skillmix.v1.Optimization.WatchJobResponse;
import skillmix.v1.OptimizationServiceGrpc;
import skillmix.v1.OptimizationServiceGrpc.OptimizationServiceBlockingStub;

/** A connection to an optimization service. */
public final class Optimizer implements AutoCloseable {
  private static final int REPLY_BYTES = 160 << 20;
  private static final String LOOPBACK = "(localhost|127(\\.\\d+){3}|\\[::1\\]):\\d+";
  // A stream that a proxy cuts off gives UNKNOWN or INTERNAL.
  private static final Set<Status.Code> OUTAGES =
      EnumSet.of(
          Status.Code.UNAVAILABLE,
          Status.Code.CANCELLED,
          Status.Code.UNKNOWN,
          Status.Code.INTERNAL,
          Status.Code.DEADLINE_EXCEEDED);
  private static final String OWN_FAILURE = "the service failed; its log has the details";
  private static final int WATCH_SECONDS = 10;
  private static final int LONGEST_WATCH_SECONDS = 60;

  private final ManagedChannel channel;

  /**
   * @param address HOST:PORT
   * @param tls from {@code TlsChannelCredentials}, or null for none
   * @param token a bearer token, or null. Without TLS it goes only to this machine
   */
  public Optimizer(String address, ChannelCredentials tls, String token) {
    if (token != null && tls == null && !address.matches(LOOPBACK)) {
      throw new IllegalArgumentException("the token would travel unencrypted; use TLS");
    }
    ManagedChannelBuilder<?> builder =
        Grpc.newChannelBuilder(address, tls == null ? InsecureChannelCredentials.create() : tls)
            .maxInboundMessageSize(REPLY_BYTES)
            // Pings find a server that has frozen or vanished without closing its connection.
            .keepAliveTime(10, TimeUnit.SECONDS)
            .keepAliveTimeout(5, TimeUnit.SECONDS);
    if (token != null) {
      Metadata headers = new Metadata();
      headers.put(Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER), "Bearer " + token);
      builder.intercept(MetadataUtils.newAttachHeadersInterceptor(headers));
    }
    channel = builder.build();
  }

  /** Every method of the contract. */
  public OptimizationServiceBlockingStub stub() {
    return OptimizationServiceGrpc.newBlockingStub(channel);
  }

  /** Shows the job after each change, and returns it once it has ended. Outages may last as long as the patience. */
  public Job watchJob(String id, Duration patience, Consumer<Job> onChange) throws InterruptedException {
    Instant lostAt = null;
    Job shown = null;
    // Each call has a deadline, since a proxy keeps a stream open for good when the server behind it freezes.
    int seconds = WATCH_SECONDS;
    while (true) {
      boolean isHeard = false;
      // Leaving the context ends the stream, also when the listener throws.
      Context.CancellableContext call = Context.current().withCancellation();
      Context outer = call.attach();
      try {
        Iterator<WatchJobResponse> changes =
            stub().withDeadlineAfter(seconds, TimeUnit.SECONDS).watchJob(WatchJobRequest.newBuilder().setId(id).build());
        while (changes.hasNext()) {
          Job job = changes.next().getJob();
          lostAt = null;
          isHeard = true;
          seconds = WATCH_SECONDS;
          if (!job.equals(shown)) {
            shown = job;
            onChange.accept(job);
          }
          if (job.getState() != JobState.JOB_STATE_QUEUED && job.getState() != JobState.JOB_STATE_RUNNING) {
            return job;
          }
        }
      } catch (StatusRuntimeException error) {
        Status status = error.getStatus();
        if (status.getCode() == Status.Code.DEADLINE_EXCEEDED) {
          if (isHeard) {
            continue;
          }
          seconds = Math.min(2 * seconds, LONGEST_WATCH_SECONDS); // a large plan on a slow line takes longer
        }
        boolean isOutage = OUTAGES.contains(status.getCode()) && !OWN_FAILURE.equals(status.getDescription());
        lostAt = lostAt == null ? Instant.now() : lostAt;
        if (!isOutage || outer.isCancelled() || Instant.now().isAfter(lostAt.plus(patience))) {
          throw error;
        }
        channel.resetConnectBackoff();
      } finally {
        call.detachAndCancel(outer, null);
      }
      Thread.sleep(500);
    }
  }

  @Override
  public void close() {
    channel.shutdownNow();
  }
}
