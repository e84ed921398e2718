//! A user's home folder, in which the real binary runs.

#![allow(dead_code, reason = "each test binary uses a part")]

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

pub struct Home(tempfile::TempDir);

impl Home {
    pub fn new() -> Self {
        let home = Self(tempfile::Builder::new().prefix("琵琶 ").tempdir().unwrap());
        // With a config of their own, a user does not see the files of an installed package.
        home.write(".config/pipa/pipa.json", "{}");
        home
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// As [`path`](Self::path), after making the folders above it.
    pub fn new_file(&self, name: &str) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.new_file(name), bytes).unwrap();
    }

    /// The sorted names at the top of the folder.
    pub fn names(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// `PIPA_BINARY` may name another build, by its absolute path.
    pub fn command(&self, arguments: &str) -> Command {
        let binary = std::env::var("PIPA_BINARY");
        let mut command = Command::new(binary.as_deref().unwrap_or(env!("CARGO_BIN_EXE_pipa")));
        command.args(arguments.split_whitespace()).current_dir(self.0.path()).env("HOME", self.0.path());
        for name in ["XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME", "PIPA_KERNEL", "PIPA_LOG"] {
            command.env_remove(name);
        }
        command
    }

    /// Returns standard output and standard error.
    #[track_caller]
    pub fn run(&self, arguments: &str, status: i32) -> (String, String) {
        let output = finished(&mut self.command(arguments), status);
        (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
    }

    /// Returns standard output.
    #[track_caller]
    pub fn succeeds(&self, arguments: &str) -> String {
        self.run(arguments, 0).0
    }

    /// Returns standard error.
    #[track_caller]
    pub fn fails(&self, arguments: &str, status: i32) -> String {
        self.run(arguments, status).1
    }
}

/// Runs a command, which must exit with `status`.
#[track_caller]
pub fn finished(command: &mut Command, status: i32) -> Output {
    let output = command.output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(status), "{command:?}: {stderr}");
    output
}
