//! Simulated buses and pins for a separate program, beneath its real system calls. `shim.c` is the other end.

use crate::bus::Bus;
use embedded_hal::i2c::{ErrorKind, Operation};
use rustix::io::Errno;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Byte offsets of the BCM2711's GPIO registers.
const SET_HIGH: u64 = 0x1C;
const SET_LOW: u64 = 0x28;
const LEVELS: u64 = 0x34;

/// A simulated computer, which starts with no bus and no pins.
pub struct Machine {
    folder: tempfile::TempDir,
}

impl Machine {
    /// Compiles the shim with `cc`.
    pub fn new() -> io::Result<Self> {
        let machine = Self { folder: tempfile::tempdir()? };
        fs::write(machine.path("shim.c"), include_str!("shim.c"))?;
        let mut compiler = Command::new("cc");
        compiler
            .args(["-shared", "-fPIC", "-Wall", "-o", "shim.so", "shim.c"])
            .current_dir(machine.folder.path());
        let has_compiled = compiler.status()?.success();
        has_compiled.then_some(machine).ok_or_else(|| io::Error::other("the shim does not compile"))
    }

    /// The folder of the machine that this process is attached to, if any.
    pub fn folder_of_this_process() -> Option<PathBuf> {
        std::env::var_os("PIPA_SIMULATED").map(Into::into)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Makes the program see this machine's devices.
    pub fn attach<'a>(&self, program: &'a mut Command) -> &'a mut Command {
        program.env("LD_PRELOAD", self.path("shim.so")).env("PIPA_SIMULATED", self.folder.path())
    }

    /// Makes `/dev/i2c-N`.
    pub fn add_bus(&self, number: u8) -> io::Result<Bus> {
        Bus::listen(self.folder.path(), number)
    }

    /// Adds the GPIO of a Raspberry Pi 4, with every pin high.
    pub fn add_pins(&self) -> io::Result<()> {
        fs::write(self.path("gpiochip0"), "")?;
        fs::write(self.path("gpiomem"), [0; 4096])?;
        self.ground_pins(0)?;
        fs::write(self.path("cpuinfo"), "Revision\t: c03114\n")
    }

    fn registers(&self) -> io::Result<File> {
        File::options().read(true).write(true).open(self.path("gpiomem"))
    }

    /// Closes the switches on the pins in this bit mask, and opens the others.
    pub fn ground_pins(&self, pins: u32) -> io::Result<()> {
        self.registers()?.write_all_at(&(!pins).to_ne_bytes(), LEVELS)
    }

    /// The masks last written to the set and clear registers since the previous call.
    pub fn take_driven_pins(&self) -> io::Result<[u32; 2]> {
        let (registers, mut driven) = (self.registers()?, [[0; 4]; 2]);
        for (bits, register) in driven.iter_mut().zip([SET_HIGH, SET_LOW]) {
            registers.read_exact_at(bits, register)?;
            if *bits != [0; 4] {
                registers.write_all_at(&[0; 4], register)?;
            }
        }
        Ok(driven.map(u32::from_ne_bytes))
    }
}

impl Bus {
    /// Serves a new bus in a machine's folder, until this process ends.
    pub fn listen(folder: &Path, number: u8) -> io::Result<Self> {
        let listener = UnixListener::bind(folder.join(format!("i2c-{number}")))?;
        let bus = Self::default();
        let served = bus.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let bus = served.clone();
                std::thread::spawn(move || bus.serve(&stream));
            }
        });
        Ok(bus)
    }

    fn serve(&self, mut stream: &UnixStream) -> io::Result<()> {
        loop {
            let mut request = [0; 3];
            stream.read_exact(&mut request)?;
            let [reads, address, length] = request;
            let mut bytes = vec![0; length.into()];
            let outcome = if reads == 1 {
                self.transfer(address, &mut Operation::Read(&mut bytes))
            } else {
                stream.read_exact(&mut bytes)?;
                self.transfer(address, &mut Operation::Write(&bytes))
            };
            stream.write_all(&match outcome {
                Ok(count) => [&[0, count as u8], &bytes[..count * usize::from(reads)]].concat(),
                Err(ErrorKind::Bus) => vec![Errno::TIMEDOUT.raw_os_error() as u8, 0],
                Err(_) => vec![Errno::REMOTEIO.raw_os_error() as u8, 0],
            })?;
        }
    }
}
