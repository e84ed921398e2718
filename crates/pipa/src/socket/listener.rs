//! The socket's file: made at the start, made again if it is deleted, and removed at the end.

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::Mode;
use std::fs::{self, DirBuilder, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

/// For the daemon's user and group.
const MODE: u32 = 0o660;
const CHECK_INTERVAL: Timespec = Timespec { tv_sec: 0, tv_nsec: 200_000_000 };

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("another daemon answers there")]
    Taken,
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// The inode of the socket's file, until the daemon stops.
type SharedInode = Arc<Mutex<Option<u64>>>;

fn inode(path: &Path) -> Option<u64> {
    path.symlink_metadata().ok().map(|found| found.ino())
}

/// Removes the file when dropped, unless it has become another daemon's.
pub struct SocketFile {
    pub path: PathBuf,
    inode: SharedInode,
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if self.inode.lock().unwrap_or_else(PoisonError::into_inner).take() == inode(&self.path) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

pub struct Listener {
    socket: UnixListener,
    path: PathBuf,
    inode: SharedInode,
    /// As it was at the start.
    folder: fs::Metadata,
}

impl Listener {
    /// Call it before any thread makes files, because it changes the umask for a moment.
    pub fn bind(path: &Path) -> Result<(Self, SocketFile), StartError> {
        if path.symlink_metadata().is_ok_and(|found| found.file_type().is_socket()) {
            match UnixStream::connect(path) {
                Ok(_) => return Err(StartError::Taken),
                Err(error) if error.kind() == ErrorKind::ConnectionRefused => fs::remove_file(path)?,
                Err(error) => return Err(error.into()),
            }
        }
        let folder = pipa_patch::folder_of(path);
        fs::create_dir_all(folder)?;
        let umask = rustix::process::umask(Mode::from_raw_mode(0o777 & !MODE));
        let socket = UnixListener::bind(path);
        // A socket that is made again gets its mode afterwards, and must not be open to all until then.
        rustix::process::umask(umask | Mode::WOTH);
        let (socket, folder, inode) = (socket?, folder.metadata()?, Arc::new(Mutex::new(inode(path))));
        let file = SocketFile { path: path.into(), inode: inode.clone() };
        Ok((Self { socket, path: path.into(), inode, folder }, file))
    }

    /// Waits for the next client.
    pub fn accept(&mut self) -> io::Result<UnixStream> {
        while poll(&mut [PollFd::new(&self.socket, PollFlags::IN)], Some(&CHECK_INTERVAL))? == 0 {
            // If it cannot be made now, it is tried again.
            let _ = self.restore_file();
        }
        Ok(self.socket.accept()?.0)
    }

    fn restore_file(&mut self) -> io::Result<()> {
        let mut own = self.inode.lock().unwrap_or_else(PoisonError::into_inner);
        if own.is_none() || inode(&self.path).is_some() {
            return Ok(());
        }
        let folder = pipa_patch::folder_of(&self.path);
        DirBuilder::new().mode(self.folder.mode() & 0o777).recursive(true).create(folder)?;
        // Under /tmp, another user may have made the folder meanwhile.
        if ![self.folder.uid(), rustix::process::geteuid().as_raw()].contains(&folder.metadata()?.uid()) {
            return Err(ErrorKind::PermissionDenied.into());
        }
        self.socket = UnixListener::bind(&self.path)?;
        *own = inode(&self.path).or(*own);
        tracing::warn!("{} was deleted, and has been made again", self.path.display());
        fs::set_permissions(&self.path, Permissions::from_mode(MODE))
    }
}
