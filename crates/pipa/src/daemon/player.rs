//! The daemon's part of the audio thread. Nothing here allocates, frees, locks, logs, blocks or panics:
//! finished things come in on one ring, and whatever must be dropped goes back on another.

use super::history::is_key_or_pedal;
use super::overload::Overload;
use super::tap::Tap;
use pipa_devices::audio::{Period, Processor, RenderCost};
use pipa_devices::{EventReceiver, TimedEvent};
use pipa_dsp::BLOCK_FRAMES;
use pipa_engine::{
    Controls, DeviceName, Engine, Event, LOOKAHEAD_FRAMES, MAX_SOURCES, Meters, ParamKey, ParamReading,
    Program, ProgramChange, SetList, Source,
};
use pipa_patch::Config;
use ringbuf::traits::{Consumer, Observer, Producer};
use ringbuf::{HeapCons, HeapProd};

/// How many recordings can be made at once.
pub const MAX_TAPS: usize = 4;

/// A flood waits in its ring rather than make a period late.
const MAX_EVENTS_A_BLOCK: usize = 64;
const MAX_COMMANDS_AT_ONCE: usize = 16;

/// How fast the level meter falls, in nepers a second: 20 dB in half a second.
const METER_FALL: f32 = 4.6;

pub enum Command {
    /// For a card with another rate.
    Engine(Box<Engine>),
    /// `place` is where the preset stands in the set list. It is refused unless the player has made just
    /// `steps` steps through that, so it cannot undo one made while it was being built.
    Swap {
        program: Box<Program>,
        place: Option<usize>,
        steps: u64,
    },
    SetList {
        list: Box<SetList>,
        config: Box<Config>,
        place: Option<usize>,
    },
    Controls(Box<Controls>),
    Set(ParamKey, f32),
    Panic,
    FadeOut {
        seconds: f32,
    },
    Tap(Tap),
    /// Comes back filled in, after every earlier command has been obeyed.
    Report(Box<Snapshot>),
}

#[expect(dead_code, reason = "most are held only to be dropped")]
pub enum Returned {
    Engine(Box<Engine>),
    Program(Box<Program>),
    /// The engine would not take this one.
    Refused(Box<Program>),
    SetList(Box<SetList>, Option<Box<Config>>),
    Controls(Box<Controls>),
    Tap(Tap),
    Report(Box<Snapshot>),
}

#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    pub meters: Meters,
    /// As many as its capacity allows.
    pub readings: Vec<ParamReading>,
    /// Left and right, falling slowly.
    pub peak: [f32; 2],
    pub silent: bool,
    pub place: Option<usize>,
    /// Rises whenever the player steps through the set list.
    pub steps: u64,
}

/// The player's ends of its rings.
pub struct Rings {
    pub commands: HeapCons<Command>,
    pub returned: HeapProd<Returned>,
    /// Every event that was played, with its time. Its second half is kept for keys and pedals.
    pub heard: HeapProd<(u64, Event)>,
}

pub struct Player {
    engine: Box<Engine>,
    rings: Rings,
    /// A new engine must be told these.
    names: Box<[DeviceName; MAX_SOURCES]>,
    cursor: Cursor,
    overload: Overload,
    taps: Vec<Tap>,
    peak: [f32; 2],
}

/// Where the player stands in the set list.
#[derive(Default)]
struct Cursor {
    /// Tells which place a request means.
    config: Option<Box<Config>>,
    /// Where steps go on from. It outlasts a preset from outside the list.
    place: Option<usize>,
    steps: u64,
}

impl Cursor {
    /// Here on the audio thread, so that the very next note has the new sound.
    fn grant(&mut self, request: ProgramChange, engine: &mut Engine) {
        let place = self.config.as_ref().and_then(|config| config.set_list_index_for(request, self.place));
        if place.is_some_and(|place| engine.select(place)) {
            self.place = place;
            self.steps += 1;
        }
    }
}

impl Player {
    pub fn new(engine: Box<Engine>, rings: Rings) -> Self {
        Self {
            engine,
            rings,
            names: Box::new([DeviceName::default(); MAX_SOURCES]),
            cursor: Cursor::default(),
            overload: Overload::default(),
            taps: Vec::with_capacity(MAX_TAPS),
            peak: [0.0; 2],
        }
    }

    /// Each command hands back at most one thing, and waits until there is room for that.
    fn obey_commands(&mut self) {
        for _ in 0..MAX_COMMANDS_AT_ONCE {
            if self.rings.returned.is_full() {
                return;
            }
            let Some(command) = self.rings.commands.try_pop() else { return };
            if let Some(returned) = self.obey(command) {
                let _ = self.rings.returned.try_push(returned);
            }
        }
    }

    fn obey(&mut self, command: Command) -> Option<Returned> {
        match command {
            Command::Engine(mut engine) => {
                for (name, number) in self.names.iter().zip(0..) {
                    engine.connect(Source(number), *name);
                }
                return Some(Returned::Engine(std::mem::replace(&mut self.engine, engine)));
            }
            Command::Swap { program, steps, .. } if steps != self.cursor.steps => {
                return Some(Returned::Refused(program));
            }
            Command::Swap { program, place, .. } => match self.engine.swap(program) {
                Ok(()) => self.cursor.place = place.or(self.cursor.place),
                Err(program) => return Some(Returned::Refused(program)),
            },
            Command::SetList { list, config, place } => {
                self.cursor.place = place.or(self.cursor.place).filter(|&at| at < config.set_list.len());
                let old = self.engine.replace_set_list(list);
                return Some(Returned::SetList(old, self.cursor.config.replace(config)));
            }
            Command::Controls(controls) => {
                return Some(Returned::Controls(self.engine.replace_controls(controls)));
            }
            Command::Set(key, value) => _ = self.engine.set(key, value),
            Command::Panic => self.engine.panic(),
            Command::FadeOut { seconds } => self.engine.fade_out(seconds),
            Command::Tap(tap) if self.taps.len() < MAX_TAPS => self.taps.push(tap),
            Command::Tap(tap) => return Some(Returned::Tap(tap)),
            Command::Report(mut snapshot) => {
                self.report(&mut snapshot);
                return Some(Returned::Report(snapshot));
            }
        }
        None
    }

    fn report(&self, snapshot: &mut Snapshot) {
        let room = snapshot.readings.capacity();
        snapshot.readings.clear();
        snapshot.readings.extend(self.engine.readings().take(room));
        snapshot.meters = self.engine.meters();
        snapshot.peak = self.peak;
        snapshot.silent = self.engine.is_silent();
        (snapshot.place, snapshot.steps) = (self.cursor.place, self.cursor.steps);
    }

    fn play(&mut self, period: &Period, inbox: &mut EventReceiver, left: &mut [f32], right: &mut [f32]) {
        let Self { engine, rings, names, cursor, overload, .. } = self;
        let surplus = overload.take_surplus(|| engine.meters().voices_active);
        engine.shed(surplus);
        let start = engine.frame() + lookahead_frames(engine.frame() as usize | period.frames) as u64;
        engine.render(left, right, |engine| {
            for _ in 0..MAX_EVENTS_A_BLOCK {
                let Some((time_ns, source)) = inbox.peek() else { return };
                let frame = start.saturating_add_signed(period.frame_of(time_ns));
                if frame >= engine.due_before() {
                    return;
                }
                let Some(TimedEvent { event, name, .. }) = inbox.pop(source) else { return };
                if let (Some(name), Some(known)) = (name, names.get_mut(usize::from(source.0))) {
                    *known = name;
                    engine.connect(source, name);
                }
                if let Some(request) = engine.play(frame, event) {
                    cursor.grant(request, engine);
                }
                if is_key_or_pedal(event.message) || rings.heard.vacant_len() > rings.heard.occupied_len() {
                    let _ = rings.heard.try_push((time_ns, event));
                }
            }
        });
    }

    fn hand_back(&mut self, rate_hz: u32) {
        let returned = &mut self.rings.returned;
        while !returned.is_full()
            && let Some(program) = self.engine.take_retired()
        {
            let _ = returned.try_push(Returned::Program(program));
        }
        if !returned.is_full()
            && let Some(index) = self.taps.iter().position(|tap| tap.is_over(rate_hz))
        {
            let _ = returned.try_push(Returned::Tap(self.taps.swap_remove(index)));
        }
    }
}

/// How far the engine runs ahead of its output, when that is cut at multiples of `frames`.
pub fn lookahead_frames(frames: usize) -> usize {
    if frames.is_multiple_of(BLOCK_FRAMES) { BLOCK_FRAMES } else { LOOKAHEAD_FRAMES }
}

impl Processor for Player {
    fn render(&mut self, period: &Period, inbox: &mut EventReceiver, left: &mut [f32], right: &mut [f32]) {
        self.obey_commands();
        if self.engine.rate_hz() == period.rate_hz {
            self.play(period, inbox, left, right);
        } else {
            // An engine for this card's rate is being built, and events wait for it.
            left.fill(0.0);
            right.fill(0.0);
        }
        let fall = 1.0 - METER_FALL * left.len() as f32 / period.rate_hz as f32;
        for (held, peak) in self.peak.iter_mut().zip(self.engine.take_peak()) {
            *held = peak.max(if *held > 1e-7 { *held * fall } else { 0.0 });
        }
        for tap in &mut self.taps {
            tap.write(period.rate_hz, left, right);
        }
        self.hand_back(period.rate_hz);
    }

    fn record_cost(&mut self, work: RenderCost) {
        self.overload.note(work);
    }
}
