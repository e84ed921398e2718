//! The promises of release 1: its files, command lines, library and socket work in every later release.
//!
//! Only `support` may follow the product. The other modules and their data passed on release 1, and never
//! change: if one fails, mend the product. A new release gets a folder of its own.

mod command_line;
mod formats;
#[path = "../common/home.rs"]
mod home;
mod library;
mod socket;
mod support;
