//! A bus with chips on it, and the harm that can come to them.

use crate::{Ads1115, Trill};
use embedded_hal::delay::DelayNs;
use embedded_hal::i2c::{ErrorKind, ErrorType, I2c, NoAcknowledgeSource, Operation};
use rustix::time::{ClockId, clock_gettime};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// A byte and its acknowledgement at 400 kHz.
const BYTE_NS: u64 = 22_500;

/// It lasts until it is mended, but for a single NACK.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InjectedFault {
    /// The chip has no power, and so starts afresh when it is mended.
    Unplugged,
    OneNack,
    ShortReads,
    /// Every byte that is read is this one.
    Reads(u8),
    /// Each transfer times out.
    TimesOut,
    /// A transfer does not return at all.
    Hangs,
}

enum Chip {
    Trill(Box<Trill>),
    Ads1115(Ads1115),
}

struct Socket {
    chip: Chip,
    damage: Option<InjectedFault>,
}

#[derive(Default)]
struct Wires {
    sockets: BTreeMap<u8, Socket>,
    /// `None` is the machine's own clock.
    time_ns: Option<u64>,
    last_read_ns: u64,
}

/// Clones are the same bus. The default runs in real time.
#[derive(Clone, Default)]
pub struct Bus(Arc<Mutex<Wires>>);

/// An address that nothing acknowledges, or a bus that stays low.
#[derive(Clone, Copy)]
pub(crate) enum Failure {
    Nack,
    Timeout,
}

impl Bus {
    /// Its time passes only in transfers and in [`DelayNs`], which then does not sleep.
    pub fn with_virtual_time() -> Self {
        Self(Arc::new(Mutex::new(Wires { time_ns: Some(0), ..Wires::default() })))
    }

    fn wires(&self) -> MutexGuard<'_, Wires> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn now_ns(&self) -> u64 {
        self.wires().now_ns()
    }

    /// When the last read ended.
    pub fn last_read_ns(&self) -> u64 {
        self.wires().last_read_ns
    }

    pub fn add_trill(&self, address: u8, trill: Trill) {
        self.wires().sockets.insert(address, Socket { chip: Chip::Trill(trill.into()), damage: None });
    }

    pub fn add_ads1115(&self, address: u8) {
        self.wires()
            .sockets
            .insert(address, Socket { chip: Chip::Ads1115(Ads1115::default()), damage: None });
    }

    pub fn trill<T>(&self, address: u8, act: impl FnOnce(&mut Trill) -> T) -> T {
        match self.wires().sockets.get_mut(&address) {
            Some(Socket { chip: Chip::Trill(trill), .. }) => act(trill),
            _ => panic!("no Trill is at {address:#x}"),
        }
    }

    pub fn ads1115<T>(&self, address: u8, act: impl FnOnce(&mut Ads1115) -> T) -> T {
        match self.wires().sockets.get_mut(&address) {
            Some(Socket { chip: Chip::Ads1115(converter), .. }) => act(converter),
            _ => panic!("no ADS1115 is at {address:#x}"),
        }
    }

    /// `None` mends it.
    pub fn inject_fault(&self, address: u8, damage: Option<InjectedFault>) {
        let mut wires = self.wires();
        let socket = wires.sockets.get_mut(&address).expect("a chip is at this address");
        if std::mem::replace(&mut socket.damage, damage) == Some(InjectedFault::Unplugged) {
            match &mut socket.chip {
                Chip::Trill(trill) => trill.power_on(),
                Chip::Ads1115(converter) => converter.power_on(),
            }
        }
    }

    /// Returns how many bytes went through.
    pub(crate) fn transfer(&self, address: u8, operation: &mut Operation<'_>) -> Result<usize, Failure> {
        while self
            .wires()
            .sockets
            .get(&address)
            .is_some_and(|socket| socket.damage == Some(InjectedFault::Hangs))
        {
            std::thread::sleep(Duration::from_millis(2));
        }
        let mut wires = self.wires();
        let now_ns = wires.now_ns();
        let socket = wires.sockets.get_mut(&address).ok_or(Failure::Nack)?;
        let count = socket.transfer(now_ns, operation)?;
        wires.time_ns = wires.time_ns.map(|time_ns| time_ns + BYTE_NS * (count as u64 + 1));
        if matches!(operation, Operation::Read(_)) {
            wires.last_read_ns = wires.now_ns();
        }
        Ok(count)
    }
}

impl Wires {
    fn now_ns(&self) -> u64 {
        self.time_ns.unwrap_or_else(|| {
            let time = clock_gettime(ClockId::Monotonic);
            time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
        })
    }
}

impl Socket {
    fn transfer(&mut self, now_ns: u64, operation: &mut Operation<'_>) -> Result<usize, Failure> {
        let damage = self.damage;
        self.damage = damage.filter(|damage| *damage != InjectedFault::OneNack);
        let is_acknowledged = match (damage, &mut self.chip, &mut *operation) {
            (Some(InjectedFault::Unplugged | InjectedFault::OneNack), ..) => false,
            (Some(InjectedFault::TimesOut), ..) => return Err(Failure::Timeout),
            (_, Chip::Trill(trill), Operation::Write(bytes)) => trill.write(now_ns, bytes),
            (_, Chip::Trill(trill), Operation::Read(bytes)) => trill.read(now_ns, bytes),
            (_, Chip::Ads1115(converter), Operation::Write(bytes)) => converter.write(now_ns, bytes),
            (_, Chip::Ads1115(converter), Operation::Read(bytes)) => converter.read(now_ns, bytes),
        };
        match (operation, damage) {
            _ if !is_acknowledged => Err(Failure::Nack),
            (Operation::Write(bytes), _) => Ok(bytes.len()),
            (Operation::Read(bytes), Some(InjectedFault::ShortReads)) => Ok(bytes.len() / 2),
            (Operation::Read(bytes), damage) => {
                if let Some(InjectedFault::Reads(byte)) = damage {
                    bytes.fill(byte);
                }
                Ok(bytes.len())
            }
        }
    }
}

impl ErrorType for Bus {
    type Error = ErrorKind;
}

impl I2c for Bus {
    fn transaction(&mut self, address: u8, operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        operations.iter_mut().try_for_each(|operation| match (self.transfer(address, operation), operation) {
            (Ok(count), Operation::Read(bytes)) if count < bytes.len() => Err(ErrorKind::Overrun),
            (Ok(_), _) => Ok(()),
            (Err(Failure::Nack), _) => Err(ErrorKind::NoAcknowledge(NoAcknowledgeSource::Unknown)),
            (Err(Failure::Timeout), _) => Err(ErrorKind::Bus),
        })
    }
}

impl DelayNs for Bus {
    fn delay_ns(&mut self, ns: u32) {
        let has_own_time = self.wires().time_ns.as_mut().map(|time_ns| *time_ns += u64::from(ns)).is_some();
        if !has_own_time {
            std::thread::sleep(Duration::from_nanos(ns.into()));
        }
    }
}
