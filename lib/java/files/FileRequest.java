package mrgraph;

import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FileContext;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.LocalFileSystem;
import org.apache.hadoop.fs.Options;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RemoteIterator;
import org.apache.hadoop.fs.UnsupportedFileSystemException;
import org.apache.hadoop.fs.permission.FsAction;
import org.apache.hadoop.fs.permission.FsPermission;
import org.apache.hadoop.util.Progressable;

/** One call to a {@link FileServer}. An address is never a pattern. */
class FileRequest {
  private static final int FRAME_BYTES = 1 << 16;

  /** An object appears whole or not at all there, and renaming it would copy it. */
  private static final List<String> OBJECT_STORES = Arrays.asList("s3", "s3a", "s3n", "gs");

  private final Configuration conf;
  private final FileSystem files;
  private final Path path;
  private final DataInputStream in;
  private final DataOutputStream out;
  private final Progressable progress;
  private final byte[] buffer = new byte[FRAME_BYTES];

  FileRequest(String address, Configuration conf, DataInputStream in, DataOutputStream out, Progressable progress)
      throws IOException {
    this.conf = conf;
    FileSystem named = new Path(address).getFileSystem(conf);
    // Without the .crc files, which would go stale when another program replaces what they cover.
    this.files = named instanceof LocalFileSystem ? ((LocalFileSystem) named).getRaw() : named;
    this.path = files.makeQualified(new Path(address));
    this.in = in;
    this.out = out;
    this.progress = progress;
  }

  void perform(String verb, long start, long length) throws IOException {
    switch (verb) {
      case "read":
        read(start, length);
        break;
      case "write":
        write();
        break;
      case "entries":
        for (FileStatus status : files.listStatus(path)) {
          describe(status);
        }
        break;
      case "files":
        for (RemoteIterator<? extends FileStatus> each = files.listFiles(path, true); each.hasNext(); ) {
          describe(each.next());
        }
        break;
      case "make_folder":
        require(files.mkdirs(path), "the folder cannot be made");
        break;
      case "make_private_folder":
        makePrivateFolder();
        break;
      case "remove":
        require(files.delete(path, true) || !files.exists(path), "it cannot be removed");
        break;
      case "check_writable":
        checkWritable();
        break;
      case "qualify":
        send(path.toString());
        break;
      case "largest_container":
        send(Long.toString(Containers.largest(conf)));
        break;
      default:
        throw new IOException("unknown request " + verb);
    }
  }

  /** Only those who may write in a new folder can enter it. */
  private void makePrivateFolder() throws IOException {
    if (files.exists(path)) {
      return;
    }
    require(files.mkdirs(path), "the folder cannot be made");
    FsPermission given = files.getFileStatus(path).getPermission();
    FsAction group = noneUnlessItWrites(given.getGroupAction());
    FsAction others = noneUnlessItWrites(given.getOtherAction());
    files.setPermission(path, new FsPermission(given.getUserAction(), group, others));
  }

  private static FsAction noneUnlessItWrites(FsAction action) {
    return action.implies(FsAction.WRITE) ? action : FsAction.NONE;
  }

  private static void require(boolean holds, String otherwise) throws IOException {
    if (!holds) {
      throw new IOException(otherwise);
    }
  }

  private void send(String text) throws IOException {
    byte[] bytes = text.getBytes(StandardCharsets.UTF_8);
    out.writeInt(bytes.length);
    out.write(bytes);
  }

  private void describe(FileStatus status) throws IOException {
    String kind = status.isDirectory() ? "folder " : "file ";
    send(kind + status.getLen() + " " + status.getModificationTime() + " " + status.getPath().toUri().getPath() + "\0");
  }

  private void read(long start, long length) throws IOException {
    try (FSDataInputStream file = files.open(path)) {
      file.seek(start);
      int size;
      while (length > 0 && (size = file.read(buffer, 0, (int) Math.min(length, buffer.length))) > 0) {
        out.writeInt(size);
        out.write(buffer, 0, size);
        length -= size;
        progress.progress();
      }
    }
  }

  private void write() throws IOException {
    boolean inPlace = OBJECT_STORES.contains(path.toUri().getScheme());
    Path scratch = inPlace ? path : scratchFor(path);
    OutputStream file = files.create(scratch, true);
    try {
      for (int size = in.readInt(); size > 0; size = in.readInt()) {
        for (; size > 0; size -= buffer.length) {
          in.readFully(buffer, 0, Math.min(size, buffer.length));
          file.write(buffer, 0, Math.min(size, buffer.length));
        }
        progress.progress();
      }
      file.close(); // only now, since closing is what publishes an object
      if (!inPlace) {
        replaceBy(scratch);
      }
    } catch (IOException failure) {
      if (!inPlace) {
        files.delete(scratch, false);
      }
      throw failure;
    }
  }

  /** It stays if this JVM is killed, and its name then says what it was for. storage/base.py knows such names. */
  private static Path scratchFor(Path path) {
    String name = path.getName().substring(0, Math.min(path.getName().length(), 60)).replace(':', '_');
    return new Path(path.getParent(), "." + name + "." + UUID.randomUUID().toString().substring(0, 8) + ".tmp");
  }

  private void replaceBy(Path scratch) throws IOException {
    require(!files.isDirectory(path), "this is a folder");
    if (files.rename(scratch, path)) {
      return;
    }
    try {
      FileContext.getFileContext(path.toUri(), files.getConf()).rename(scratch, path, Options.Rename.OVERWRITE);
    } catch (UnsupportedFileSystemException noAtomicRename) {
      require(files.delete(path, false) && files.rename(scratch, path), "it cannot be replaced");
    }
  }

  /** Of a folder, which need not exist yet. */
  private void checkWritable() throws IOException {
    Path existing = path;
    while (!files.exists(existing) && existing.getParent() != null) {
      existing = existing.getParent();
    }
    require(files.isDirectory(existing), existing + " is not a folder");
    if (!OBJECT_STORES.contains(path.toUri().getScheme())) { // their permission bits are made up
      files.access(existing, FsAction.WRITE);
    }
  }
}
