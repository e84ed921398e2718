//! Lists the repository's `config/` and `excitations/` for embedding.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let root = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?).join("../..").canonicalize()?;
    let mut files = Vec::new();
    for folder in ["config", "excitations"] {
        println!("cargo::rerun-if-changed={}", root.join(folder).display());
        collect(&root.join(folder), &mut files)?;
    }
    files.sort();

    let mut table = String::from("&[\n");
    for file in &files {
        let name = file.strip_prefix(&root)?;
        writeln!(table, "({:?}, include_bytes!({file:?})),", name.strip_prefix("config").unwrap_or(name))?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("factory.rs"), table + "]")?)
}

fn collect(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    if !folder.exists() {
        return Ok(());
    }
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            collect(&path, files)?;
        } else if path.extension().is_some_and(|end| ["json", "wav", "scl", "kbm"].iter().any(|e| end == *e))
        {
            files.push(path);
        }
    }
    Ok(())
}
