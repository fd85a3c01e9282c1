package mrgraph;

import java.io.IOException;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.mapred.JobConf;
import org.apache.hadoop.yarn.api.records.NodeReport;
import org.apache.hadoop.yarn.api.records.NodeState;
import org.apache.hadoop.yarn.client.api.YarnClient;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.exceptions.YarnException;

/** Asks YARN how large a task may be. It is a class of its own, since a JVM that only serves files may lack YARN's. */
class Containers {
  /** In megabytes. It is at most half of the largest node, or it might wait for ever beside its own master. */
  static long largest(Configuration files) throws IOException {
    Configuration conf = new YarnConfiguration(new JobConf(files));
    if (!"yarn".equals(conf.get("mapreduce.framework.name"))) {
      return 0;
    }
    try (YarnClient yarn = YarnClient.createYarnClient()) {
      yarn.init(conf);
      yarn.start();
      long node = 0;
      for (NodeReport report : yarn.getNodeReports(NodeState.RUNNING)) {
        node = Math.max(node, report.getCapability().getMemorySize());
      }
      long allowed = yarn.createApplication().getNewApplicationResponse().getMaximumResourceCapability().getMemorySize();
      return Math.min(allowed, node / 2);
    } catch (YarnException refused) {
      throw new IOException(refused);
    }
  }
}
