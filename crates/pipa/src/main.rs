//! The `pipa` command. It exits with 0 for success, 2 for a wrong command line and 1 for anything else.

// These macros panic on a closed pipe. Results go through `say!`, and all else through `tracing`.
#![cfg_attr(not(test), deny(clippy::print_stdout, clippy::print_stderr))]

mod commands;
mod daemon;
mod demo_piece;
mod logging;
mod memory;
mod offline;
mod output;
mod socket;
mod timing;
mod touches;

use clap::Parser;
use std::process::ExitCode;

#[derive(Parser)]
#[command(name = "pipa", version, about)]
struct CommandLine {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let command = CommandLine::parse().command;
    logging::start();
    match command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<output::Closed>() => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!("{error:#}");
            ExitCode::FAILURE
        }
    }
}
