//! A file of numbered pages of one size.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

pub const PAGE_SIZE: usize = 4096;

pub type PageId = u64;

pub struct PageFile {
    file: Mutex<File>,
    /// Includes pages that are allocated but not yet written.
    page_count: AtomicU64,
}

impl PageFile {
    /// Opens the file at `path`, or creates an empty one.
    pub fn open(path: &Path) -> io::Result<PageFile> {
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(path)?;
        let page_count = file.metadata()?.len().div_ceil(PAGE_SIZE as u64);
        Ok(PageFile {
            file: Mutex::new(file),
            page_count: AtomicU64::new(page_count),
        })
    }

    pub fn size(&self) -> u64 {
        self.page_count.load(Relaxed) * PAGE_SIZE as u64
    }

    pub fn allocate(&self) -> PageId {
        self.page_count.fetch_add(1, Relaxed)
    }

    pub fn read(&self, id: PageId) -> io::Result<[u8; PAGE_SIZE]> {
        let mut page = [0; PAGE_SIZE];
        let mut file = self.file.lock();
        file.seek(SeekFrom::Start(id * PAGE_SIZE as u64))?;
        file.read_exact(&mut page)?;
        Ok(page)
    }

    pub fn write(&self, id: PageId, page: &[u8; PAGE_SIZE]) -> io::Result<()> {
        let mut file = self.file.lock();
        file.seek(SeekFrom::Start(id * PAGE_SIZE as u64))?;
        file.write_all(page)
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.lock().sync_all()
    }
}
