package mrgraph;

import java.io.IOException;
import java.io.ObjectOutputStream;
import java.util.HashMap;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.SparkConf;
import org.apache.spark.TaskContext;
import org.apache.spark.deploy.SparkHadoopUtil;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.util.TaskCompletionListener;

/**
 * A {@link FileServer} inside one of Spark's own JVMs. So Python reads and writes as the application's user, with its
 * tokens and its session's settings, and starts no second JVM.
 *
 * <p>As a SQL function, it starts a server for the task that calls it, and gives the contact in the task's first row.
 */
public class SparkFileServer implements UDF1<Integer, String> {
  private static final long serialVersionUID = 1;

  private final transient SparkSession session = SparkSession.active();
  private HashMap<String, String> settings;
  private transient boolean isServing;

  /** Serves the driver's Python for as long as this JVM lives, and returns the contact. */
  public String serveDriver(SparkSession user) throws IOException {
    return new FileServer(() -> user.sessionState().newHadoopConf(), () -> {}).contact();
  }

  /** Each job takes the settings as they are then. Hadoop's defaults would make its tasks much larger. */
  private void writeObject(ObjectOutputStream out) throws IOException {
    if (session != null) {
      Configuration conf = session.sessionState().newHadoopConf();
      HashMap<String, String> chosen = new HashMap<>();
      for (Map.Entry<String, String> entry : conf) {
        String[] sources = conf.getPropertySources(entry.getKey());
        if (sources == null || sources.length == 0 || !sources[sources.length - 1].endsWith("-default.xml")) {
          chosen.put(entry.getKey(), entry.getValue());
        }
      }
      settings = chosen;
    }
    out.defaultWriteObject();
  }

  /** The argument is the partition's number, which keeps Spark from moving the call into another stage. */
  @Override
  public String call(Integer partition) throws IOException {
    if (isServing) {
      return null;
    }
    isServing = true;
    Configuration conf = new Configuration();
    settings.forEach(conf::set);
    FileServer server = new FileServer(() -> conf, () -> {});
    TaskContext.get().addTaskCompletionListener((TaskCompletionListener) ended -> server.close());
    return server.contact();
  }

  /** For a driver that has no session of the user's. spark-submit starts it, and so supplies the settings. */
  public static void main(String[] ignored) throws IOException {
    FileServer.serveUntilInputEnds(SparkHadoopUtil.get().newConfiguration(new SparkConf()));
  }
}
