package mrgraph;

import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.PrivilegedExceptionAction;
import java.util.UUID;
import java.util.function.Supplier;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.security.UserGroupInformation;
import org.apache.hadoop.util.Progressable;

/**
 * Lends this JVM's file systems, and its user, to one Python process (storage/hadoop.py), which then needs no JVM of
 * its own for each call. It listens on loopback, and answers only a caller that knows its secret.
 *
 * <p>A connection carries one request: the secret, a verb and an address, each after its length, and then two longs.
 * Data goes both ways in frames, each after its length. The reply ends with a status in the place of a length.
 */
public class FileServer {
  private static final int DONE = 0;
  private static final int MISSING = -1;
  private static final int FAILED = -2;
  private static final int MAX_TEXT_BYTES = 1 << 16;
  private static final int GREETING_MILLISECONDS = 60_000;

  private final String secret = UUID.randomUUID().toString();
  private final ServerSocket listener = new ServerSocket(0, 256, InetAddress.getByName("127.0.0.1"));
  private final UserGroupInformation user = UserGroupInformation.getCurrentUser();
  private final Supplier<Configuration> conf;
  private final Progressable progress;

  FileServer(Supplier<Configuration> conf, Progressable progress) throws IOException {
    this.conf = conf;
    this.progress = progress;
    inBackground(this::listen);
  }

  /** What a caller needs to know. */
  String contact() {
    return listener.getLocalPort() + ":" + secret;
  }

  void close() {
    try {
      listener.close();
    } catch (IOException ignored) {
      // Nothing is lost, and the task has done its work.
    }
  }

  private static void inBackground(Runnable work) {
    Thread thread = new Thread(work, "mrgraph files");
    thread.setDaemon(true);
    thread.start();
  }

  private void listen() {
    try {
      while (true) {
        Socket connection = listener.accept();
        inBackground(() -> serve(connection));
      }
    } catch (IOException closed) {
      // The task is over.
    }
  }

  private void serve(Socket connection) {
    try (Socket socket = connection) {
      socket.setSoTimeout(GREETING_MILLISECONDS);
      socket.setTcpNoDelay(true);
      DataInputStream in = new DataInputStream(new BufferedInputStream(socket.getInputStream()));
      DataOutputStream out = new DataOutputStream(new BufferedOutputStream(socket.getOutputStream()));
      if (MessageDigest.isEqual(readText(in), secret.getBytes(StandardCharsets.UTF_8))) {
        socket.setSoTimeout(0);
        answer(in, out);
        out.flush();
      }
    } catch (IOException gone) {
      // The caller hung up, as it does when it wants only the start of a file.
    }
  }

  private void answer(DataInputStream in, DataOutputStream out) throws IOException {
    String verb = new String(readText(in), StandardCharsets.UTF_8);
    String address = new String(readText(in), StandardCharsets.UTF_8);
    long start = in.readLong();
    long length = in.readLong();
    try {
      user.doAs(
          (PrivilegedExceptionAction<Void>)
              () -> {
                new FileRequest(address, conf.get(), in, out, progress).perform(verb, start, length);
                return null;
              });
      out.writeInt(DONE);
    } catch (Exception | LinkageError failure) {
      out.writeInt(failure instanceof FileNotFoundException ? MISSING : FAILED);
      String cause = failure.getMessage() == null ? failure.toString() : failure.getMessage();
      out.write(cause.getBytes(StandardCharsets.UTF_8));
    }
  }

  private static byte[] readText(DataInputStream in) throws IOException {
    int size = in.readInt();
    if (size < 0 || size > MAX_TEXT_BYTES) {
      throw new IOException("not a request");
    }
    byte[] text = new byte[size];
    in.readFully(text);
    return text;
  }

  public static void main(String[] ignored) throws IOException {
    serveUntilInputEnds(new Configuration());
  }

  /** For the driver. It serves until its standard input closes, and so never outlives that. */
  static void serveUntilInputEnds(Configuration conf) throws IOException {
    System.out.println("mrgraph-files " + new FileServer(() -> conf, () -> {}).contact());
    System.out.flush();
    while (System.in.read() >= 0) {}
    System.exit(0);
  }
}
