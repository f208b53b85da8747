//! Railway folders: `railway.toml` and the tables that `docs/railway-folder.md` describes.

mod crews;
mod files;
mod layout;
mod read;
mod reader;
mod signals;
mod trains;
mod write;

pub use files::Folder;
pub use write::{save, save_layout, save_signals};
