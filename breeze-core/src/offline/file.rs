//! Keeps each owner's records in a file: a header line, and then a line for each record, led by its checksum.
//!
//! A record is appended and synced, so a crash can tear only the last line. A whole file is written beside the old
//! one and renamed over it, which is why the lock is on a third file that is never replaced.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Write as _};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Storage;
use crate::error::{Error, Result};
use crate::service::BoxFuture;

const MAGIC: &str = "breeze-cache";
const VERSION: &str = "1";

/// File systems allow 255 bytes in a name.
const MAX_NAME: usize = 240;

/// A cache that has just been dropped, or whose process is ending, may still be on its last write.
const LOCK_ATTEMPTS: usize = 50;
const LOCK_PAUSE: Duration = Duration::from_millis(10);

/// A [`Storage`] with a file for each owner, written by a thread of its own. The files are not encrypted.
#[derive(Debug)]
pub struct FileStorage {
    folder: PathBuf,
    claim: Option<Claim>,
}

/// One owner's files, which no other storage can use while this lives.
#[derive(Debug)]
struct Claim {
    /// The owner as a file's name spells it.
    name: String,
    path: PathBuf,
    _lock: File,
}

impl FileStorage {
    /// A storage in this folder, which is made when it is first needed.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), claim: None }
    }

    fn claim(&mut self, owner: &str) -> Result<&Claim> {
        let name = file_name(owner)?;
        let claim = match self.claim.take().filter(|claim| claim.name == name) {
            Some(claim) => claim,
            None => Claim::new(&self.folder, name)?,
        };
        Ok(self.claim.insert(claim))
    }

    fn write(&self, write: impl FnOnce(&Claim) -> io::Result<()>) -> Result<()> {
        let claim = self.claim.as_ref().ok_or_else(|| Error::Storage("the storage has not been opened".into()))?;
        write(claim).map_err(failed("write", &claim.path))
    }
}

impl Storage for FileStorage {
    fn open<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<Vec<String>>> {
        Box::pin(async move { self.claim(owner)?.read() })
    }

    fn append(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move { self.write(|claim| claim.append(&record)) })
    }

    fn replace(&mut self, record: String) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move { self.write(|claim| claim.replace(&record)) })
    }

    fn purge<'a>(&'a mut self, owner: &'a str) -> BoxFuture<'a, Result<()>> {
        Box::pin(async move {
            let claim = self.claim(owner)?;
            claim.erase().map_err(failed("erase", &claim.path))
        })
    }

    fn successor(&self) -> Option<Box<dyn Storage>> {
        // The claim has the folder's whole path.
        let claimed = self.claim.as_ref().and_then(|claim| claim.path.parent());
        Some(Box::new(Self::new(claimed.unwrap_or(&self.folder))))
    }
}

/// The standard library has no lock on Android, though the system has.
#[cfg(unix)]
fn try_lock(file: &File) -> Result<(), TryLockError> {
    match rustix::fs::flock(file, rustix::fs::FlockOperation::NonBlockingLockExclusive) {
        Err(rustix::io::Errno::WOULDBLOCK) => Err(TryLockError::WouldBlock),
        locked => locked.map_err(|error| TryLockError::Error(error.into())),
    }
}

#[cfg(not(unix))]
fn try_lock(file: &File) -> Result<(), TryLockError> {
    file.try_lock()
}

impl Claim {
    fn new(folder: &Path, name: String) -> Result<Self> {
        fs::create_dir_all(folder).map_err(failed("make the folder", folder))?;
        // So that the files stay the same if the program changes its working directory.
        let path = std::path::absolute(folder).map_err(failed("find", folder))?.join(format!("cache-{name}.log"));
        let lock_path = path.with_extension("lock");
        let lock = private().write(true).create(true).open(&lock_path).map_err(failed("open", &lock_path))?;
        for _ in 0..LOCK_ATTEMPTS {
            match try_lock(&lock) {
                Ok(()) => return Ok(Self { name, path, _lock: lock }),
                Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_PAUSE),
                Err(TryLockError::Error(error)) => return Err(failed("lock", &lock_path)(error)),
            }
        }
        Err(Error::Storage(format!("{} is in use by another process or manager", path.display())))
    }

    fn header(&self) -> String {
        format!("{MAGIC} {VERSION} {}\n", self.name)
    }

    fn read(&self) -> Result<Vec<String>> {
        let bytes = match fs::read(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            read => read.map_err(failed("read", &self.path))?,
        };
        self.parse(&bytes).map_err(|problem| Error::Storage(format!("{} {problem}", self.path.display())))
    }

    /// Leaves out a last line that a crash has torn. The first write replaces the file, and with it that line.
    fn parse(&self, bytes: &[u8]) -> Result<Vec<String>, String> {
        if self.header().as_bytes().starts_with(bytes) {
            return Ok(Vec::new());
        }
        let mut lines = bytes.split_inclusive(|byte| *byte == b'\n');
        let header = String::from_utf8_lossy(lines.next().unwrap_or_default());
        match header.trim_start_matches('\u{feff}').split_ascii_whitespace().take(4).collect::<Vec<_>>()[..] {
            [MAGIC, VERSION, name] if name == self.name => {}
            [MAGIC, VERSION, _] => return Err("belongs to another owner".into()),
            [MAGIC, version, ..] if version != VERSION => {
                return Err(format!("is of version {version:.20}, and this release reads version {VERSION}"));
            }
            _ => return Err("is not a durable cache".into()),
        }
        let mut lines = (2..).zip(lines).filter(|(_, line)| !line.trim_ascii().is_empty()).peekable();
        let mut records = Vec::new();
        while let Some((number, line)) = lines.next() {
            match checked(line) {
                Some(record) => records.push(record.to_owned()),
                // A crash cuts a line short, or leaves zeros in it. Any other line was whole once, and may hold a save.
                None if lines.peek().is_none() && (!line.ends_with(b"\n") || line.contains(&0)) => {
                    tracing::warn!(path = %self.path.display(), "the last record of the durable cache is not whole");
                }
                None => return Err(format!("is damaged in line {number}")),
            }
        }
        Ok(records)
    }

    fn append(&self, record: &str) -> io::Result<()> {
        // Not kept open, so that a file which someone has deleted is an error, and is written anew.
        let mut file = OpenOptions::new().append(true).open(&self.path)?;
        write_line(&mut file, record)?;
        file.sync_data()
    }

    fn replace(&self, record: &str) -> io::Result<()> {
        let beside = self.path.with_extension("new");
        let mut file = private().write(true).create(true).truncate(true).open(&beside)?;
        file.write_all(self.header().as_bytes())?;
        write_line(&mut file, record)?;
        file.sync_all()?;
        drop(file);
        fs::rename(&beside, &self.path)?;
        self.sync_folder()
    }

    fn erase(&self) -> io::Result<()> {
        for path in [&self.path.with_extension("new"), &self.path] {
            fs::remove_file(path)
                .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })?;
        }
        self.sync_folder()
    }

    /// Makes a change of name last. Only Unix can open a folder for that.
    fn sync_folder(&self) -> io::Result<()> {
        match self.path.parent() {
            Some(folder) if cfg!(unix) => File::open(folder)?.sync_all(),
            _ => Ok(()),
        }
    }
}

fn write_line(file: &mut File, record: &str) -> io::Result<()> {
    file.write_all(format!("{:08x} {record}\n", crc32fast::hash(record.as_bytes())).as_bytes())
}

/// The record in a line, if it has its checksum.
fn checked(line: &[u8]) -> Option<&str> {
    let (checksum, record) = std::str::from_utf8(line).ok()?.trim_end_matches(['\r', '\n']).split_once(' ')?;
    (u32::from_str_radix(checksum, 16) == Ok(crc32fast::hash(record.as_bytes()))).then_some(record)
}

/// Escapes capitals too, so that two owners never share a file where names ignore case.
fn file_name(owner: &str) -> Result<String> {
    let spell = |byte: u8| match byte {
        b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' | b'.' | b'@' => char::from(byte).to_string(),
        _ => format!("%{byte:02x}"),
    };
    let name: String = owner.bytes().take(MAX_NAME + 1).map(spell).collect();
    if name.is_empty() || name.len() > MAX_NAME {
        return Err(Error::Storage(format!("an owner's name must take 1 to {MAX_NAME} bytes in the name of a file")));
    }
    Ok(name)
}

/// For a file that only its user can read.
fn private() -> OpenOptions {
    #[cfg_attr(not(unix), expect(unused_mut))]
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}

fn failed(verb: &str, path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::Storage(format!("cannot {verb} {}: {error}", path.display()))
}
