package skillmix.client;

import com.google.protobuf.util.JsonFormat;
import io.grpc.ChannelCredentials;
import io.grpc.StatusRuntimeException;
import io.grpc.TlsChannelCredentials;
import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.UUID;
import java.util.concurrent.TimeUnit;
import skillmix.v1.ModelOuterClass.Problem;
import skillmix.v1.Optimization.CreateJobRequest;
import skillmix.v1.Optimization.Job;
import skillmix.v1.Optimization.Outcome;

/** Submits a problem, watches it and prints the plan. It has the command line's variables and exit codes. */
public final class Example {
  private Example() {}

  public static void main(String[] arguments) throws InterruptedException {
    if (arguments.length != 2) {
      System.err.println("usage: Example ADDRESS PROBLEM.json");
      System.exit(2);
    }
    try {
      System.exit(solve(arguments[0], Path.of(arguments[1])));
    } catch (IOException | IllegalArgumentException error) {
      System.err.println("error: " + error);
      System.exit(2);
    } catch (StatusRuntimeException error) {
      System.err.println("error: " + error.getMessage() + (error.getCause() == null ? "" : ": " + error.getCause()));
      System.exit(error.getStatus().getCode() == io.grpc.Status.Code.INVALID_ARGUMENT ? 2 : 1);
    }
  }

  private static int solve(String address, Path file) throws IOException, InterruptedException {
    Problem.Builder problem = Problem.newBuilder();
    JsonFormat.parser().merge(Files.readString(file), problem);
    CreateJobRequest request =
        CreateJobRequest.newBuilder().setProblem(problem).setRequestId(UUID.randomUUID().toString()).build();
    try (Optimizer optimizer = new Optimizer(address, tls(), variable("SKILLMIX_TOKEN"))) {
      String id = optimizer.stub().withDeadlineAfter(60, TimeUnit.SECONDS).createJob(request).getJob().getId();
      Job job = optimizer.watchJob(id, Duration.ofMinutes(1), Example::show);
      if (!job.hasPlan()) {
        return 1;
      }
      String json = JsonFormat.printer().preservingProtoFieldNames().print(job.getPlan()) + "\n";
      System.out.write(json.getBytes(StandardCharsets.UTF_8));
      System.out.flush();
      return job.getPlan().getOutcome() == Outcome.OUTCOME_MET ? 0 : 3;
    }
  }

  private static void show(Job job) {
    System.err.println(job.getState() + " " + (job.getDetail().isEmpty() ? job.getProgress().getStage() : job.getDetail()));
  }

  /** Null if it is unset or empty. */
  private static String variable(String name) {
    String value = System.getenv(name);
    return value == null || value.isEmpty() ? null : value;
  }

  private static boolean isOn(String name) {
    String value = variable(name);
    if (value == null || value.matches("(?i)0|f|false|n|no|off")) {
      return false;
    }
    if (!value.matches("(?i)1|t|true|y|yes|on")) {
      throw new IllegalArgumentException(name + " must be true or false");
    }
    return true;
  }

  private static ChannelCredentials tls() throws IOException {
    String ca = variable("SKILLMIX_TLS_CA");
    String certificate = variable("SKILLMIX_TLS_CERT");
    String key = variable("SKILLMIX_TLS_KEY");
    if (ca == null && certificate == null && !isOn("SKILLMIX_TLS")) {
      return null;
    }
    if ((certificate == null) != (key == null)) {
      throw new IllegalArgumentException("a client certificate and its key go together; give both");
    }
    TlsChannelCredentials.Builder tls = TlsChannelCredentials.newBuilder();
    if (ca != null) {
      tls.trustManager(new File(ca));
    }
    if (certificate != null) {
      tls.keyManager(new File(certificate), new File(key));
    }
    return tls.build();
  }
}
