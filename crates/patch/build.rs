//! Lists the repository's `config/` and `excitations/` for embedding.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../..").canonicalize()?;
    let mut table = String::from("&[\n");
    for folder in ["config", "excitations"].map(|folder| root.join(folder)) {
        println!("cargo::rerun-if-changed={}", folder.display());
        for entry in walkdir::WalkDir::new(folder).follow_links(true).sort_by_file_name() {
            let file = entry?.into_path();
            if file.extension().is_some_and(|end| ["json", "wav", "scl", "kbm"].iter().any(|e| end == *e)) {
                let name = file.strip_prefix(&root)?;
                let name = name.strip_prefix("config").unwrap_or(name);
                writeln!(table, "({name:?}, include_bytes!({file:?})),")?;
            }
        }
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("factory.rs"), table + "]")?)
}
