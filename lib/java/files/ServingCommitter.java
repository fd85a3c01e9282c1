package mrgraph;

import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import org.apache.hadoop.mapred.FileOutputCommitter;
import org.apache.hadoop.mapred.TaskAttemptContext;

/**
 * Hadoop's usual committer, with a {@link FileServer} in each task's own JVM. So the Python task reads and writes as
 * the job's user, with the job's tokens, and starts no second JVM.
 *
 * <p>A committer is the one class that every task loads and that the submitting client does not. On EMR that client
 * cannot load a jar from S3.
 */
public class ServingCommitter extends FileOutputCommitter {
  private FileServer server;

  @Override
  public void setupTask(TaskAttemptContext context) throws IOException {
    super.setupTask(context);
    server = new FileServer(context::getJobConf, context.getProgressible());
    // Streaming puts the configuration into the environment of the process that it starts.
    context.getJobConf().set("mrgraph.file.server", server.contact());
  }

  @Override
  public void commitTask(TaskAttemptContext context) throws IOException {
    super.commitTask(context);
    if (server != null) {
      server.close();
    }
  }

  /**
   * Of a Python error, Streaming tells the client only "subprocess failed with code 1". But if the container itself
   * exits with an error, YARN sends the client the end of its standard error, where the traceback is.
   */
  @Override
  public void abortTask(TaskAttemptContext context) throws IOException {
    try {
      super.abortTask(context);
    } finally {
      boolean ownsContainer = server != null && !context.getJobConf().getBoolean("mapreduce.task.uberized", false);
      if (ownsContainer && hasTraceback(new File(System.getProperty("yarn.app.container.log.dir"), "stderr"))) {
        Runtime.getRuntime().halt(1);
      }
    }
  }

  private static boolean hasTraceback(File log) throws IOException {
    boolean isReadable = log.isFile() && log.length() < 1 << 24;
    return isReadable && new String(Files.readAllBytes(log.toPath()), StandardCharsets.UTF_8).contains("Traceback");
  }
}
