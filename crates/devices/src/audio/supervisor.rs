//! The thread that keeps a stream open on the best card, and runs the callback itself while there is none.

use super::stream::{CallbackSlot, NegotiatedConfig, Stream};
use super::{
    AUTO, Callback, Card, CardKind, Counters, DeviceError, Format, Processor, Recovery, Settings, cards,
};
use crate::inputs::EventReceiver;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use pipa_dsp::BLOCK_FRAMES;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// The times below are counted in ticks, so that a pause of the whole process is not taken for a stall.
const TICK: Duration = Duration::from_millis(25);
const STALL_TICKS: u32 = 30;
const SEARCH_TICKS: u32 = 16;
const UNDERRUN_TICKS: u32 = 120;

/// A new card may fail to open at first, while udev sets it up.
const TRIES_FOR_A_NEW_CARD: u32 = 10;

/// The period is never raised beyond this to cure underruns.
const MAX_RAISED_PERIOD_FRAMES: u32 = 2048;

#[derive(Clone, Debug, PartialEq)]
pub enum State {
    Playing { device: String, format: Format, realtime: bool },
    Waiting(DeviceError),
}

/// The audio output. Dropping it closes the card.
pub struct Output {
    /// Each change, starting with the outcome of the first search.
    pub states: Receiver<State>,
    pub counters: Arc<Counters>,
    pub recovery: Recovery,
    settings: Option<Sender<Settings>>,
    thread: JoinHandle<()>,
}

impl Output {
    pub fn start(
        settings: Settings,
        processor: impl Processor,
        events: EventReceiver,
    ) -> std::io::Result<Self> {
        let (callback, recovery) = Callback::new(processor, events);
        let counters = callback.counters.clone();
        let (changes, changed) = crossbeam_channel::unbounded();
        let (report, states) = crossbeam_channel::unbounded();
        let supervisor = DeviceSupervisor {
            rate_hz: settings.rate_hz,
            settings,
            slot: CallbackSlot::new(callback),
            counters: counters.clone(),
            changed,
            report,
            reported: None,
        };
        let thread = std::thread::Builder::new().name("cards".into()).spawn(|| supervisor.run())?;
        Ok(Self { states, counters, recovery, settings: Some(changes), thread })
    }

    /// Reopens the card with other settings.
    pub fn change(&self, settings: Settings) {
        if let Some(changes) = &self.settings {
            let _ = changes.send(settings);
        }
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        self.settings = None;
        // A driver that hangs must not keep the program from ending.
        let deadline = Instant::now() + Duration::from_secs(1);
        while !self.thread.is_finished() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

/// What the supervisor does next.
enum Next {
    Search,
    Wait(DeviceError),
    Stop,
}

struct DeviceSupervisor {
    settings: Settings,
    /// The last card's rate, which is kept while waiting so that the processor need not be rebuilt.
    rate_hz: u32,
    slot: CallbackSlot,
    counters: Arc<Counters>,
    changed: Receiver<Settings>,
    report: Sender<State>,
    reported: Option<State>,
}

impl DeviceSupervisor {
    fn run(mut self) {
        let mut next = Next::Search;
        loop {
            next = match next {
                Next::Search => {
                    let cards = cards();
                    self.open(&cards).map_or_else(Next::Wait, |stream| self.play(&stream, cards))
                }
                Next::Wait(error) => self.wait(error),
                Next::Stop => return,
            };
        }
    }

    fn open(&self, cards: &[Card]) -> Result<Stream, DeviceError> {
        let start = |negotiated| Stream::start(negotiated, self.slot.borrow());
        let open_card = |card| NegotiatedConfig::of_card(card, &self.settings).and_then(start);
        let open_pcm = |name| NegotiatedConfig::of_pcm(name, &self.settings).and_then(start);
        let name = self.settings.device.trim_start_matches("alsa:");
        if !name.eq_ignore_ascii_case(AUTO) {
            return cards.iter().find(|card| card.answers_to(name)).map_or_else(|| open_pcm(name), open_card);
        }
        let mut first_error = None;
        for card in cards {
            match open_card(card) {
                Ok(stream) => return Ok(stream),
                Err(error) => {
                    // On a desktop the sound server holds the card in use, and `default` leads to it.
                    if matches!(error, DeviceError::Busy(_))
                        && let Ok(stream) = open_pcm("default")
                    {
                        return Ok(stream);
                    }
                    first_error.get_or_insert(error);
                }
            }
        }
        open_pcm("default").map_err(|_| first_error.unwrap_or(DeviceError::NoCard))
    }

    fn play(&mut self, stream: &Stream, cards: Vec<Card>) -> Next {
        let Stream { name, format, status, .. } = stream;
        self.rate_hz = format.rate_hz;
        let mut new_cards = NewCards { known: cards, new: Vec::new(), tries: 0 };
        let (mut frames, mut xruns) = (self.counters.frames(), self.counters.xruns());
        let stall_ticks = STALL_TICKS + 160 * format.period_frames / format.rate_hz;
        let (mut ticks, mut stalled_ticks, mut announced) = (0_u32, 0, false);
        // The first period is due at once, and the daemon is not ready until it has come.
        for _ in 0..50 {
            if !status.started.load(Relaxed) {
                std::thread::sleep(Duration::from_micros(500));
            }
        }
        loop {
            if !announced && status.started.load(Relaxed) {
                let realtime = status.realtime.load(Relaxed);
                self.announce(State::Playing { device: name.clone(), format: *format, realtime });
                announced = true;
            }
            if let Some(next) = self.tick() {
                return next;
            }
            ticks = ticks.wrapping_add(1);
            let before = std::mem::replace(&mut frames, self.counters.frames());
            stalled_ticks = if frames == before { stalled_ticks + 1 } else { 0 };
            if status.lost.load(Relaxed) {
                return Next::Wait(DeviceError::Lost(name.clone()));
            }
            if stalled_ticks > stall_ticks {
                // Announced now, because closing a stalled device can take long.
                self.announce(State::Waiting(DeviceError::Stalled(name.clone())));
                return Next::Wait(DeviceError::Stalled(name.clone()));
            }
            if ticks % UNDERRUN_TICKS == 0 {
                let before = std::mem::replace(&mut xruns, self.counters.xruns());
                if let Some(longer) = raised_period(xruns - before, format)
                    && longer > self.settings.period_frames
                {
                    tracing::warn!(
                        "\"{name}\" underruns all the time, so the period rises to {longer} frames"
                    );
                    self.settings.period_frames = longer;
                    return Next::Search;
                }
            }
            if ticks % SEARCH_TICKS == 0 && self.settings.device.eq_ignore_ascii_case(AUTO) {
                let current = stream.card.as_ref().map_or(CardKind::Hdmi, |card| card.kind);
                let usable = |card: &Card| NegotiatedConfig::of_card(card, &self.settings).is_ok();
                if new_cards.update(super::cards()).iter().any(|card| card.kind < current && usable(card)) {
                    return Next::Search;
                }
            }
        }
    }

    /// Renders and discards until the next search, so that notes still end and commands are still handled.
    fn wait(&mut self, error: DeviceError) -> Next {
        self.announce(State::Waiting(error));
        // In whole blocks, so that the next card's periods still fall on the engine's grid.
        let period_frames =
            (self.rate_hz * TICK.as_millis() as u32 / 1000).next_multiple_of(BLOCK_FRAMES as u32);
        let format = Format::stereo(self.rate_hz, period_frames);
        let mut discarded = vec![0.0_f32; 2 * period_frames as usize];
        let mut guard = self.slot.borrow();
        for _ in 0..SEARCH_TICKS {
            if let Some(callback) = &mut guard.callback {
                callback.fill(&mut discarded, &format);
            }
            if let Some(next) = self.tick() {
                return next;
            }
        }
        Next::Search
    }

    fn tick(&mut self) -> Option<Next> {
        match self.changed.recv_timeout(TICK) {
            Ok(settings) => {
                self.settings = settings;
                Some(Next::Search)
            }
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => Some(Next::Stop),
        }
    }

    fn announce(&mut self, state: State) {
        if self.reported.as_ref() != Some(&state) {
            self.reported = Some(state.clone());
            let _ = self.report.send(state);
        }
    }
}

/// A longer period, if a fifth of the periods in [`UNDERRUN_TICKS`] were underruns. Some sound servers never
/// play cleanly at a period that is not a power of two.
fn raised_period(xruns: u64, format: &Format) -> Option<u32> {
    let periods =
        (TICK * UNDERRUN_TICKS).as_secs_f64() * f64::from(format.rate_hz) / f64::from(format.period_frames);
    let longer = (format.period_frames + 1).next_power_of_two();
    (xruns as f64 > 0.2 * periods && longer <= MAX_RAISED_PERIOD_FRAMES).then_some(longer)
}

/// Finds the cards that have appeared since the last search.
struct NewCards {
    known: Vec<Card>,
    new: Vec<Card>,
    tries: u32,
}

impl NewCards {
    fn update(&mut self, cards: Vec<Card>) -> &[Card] {
        self.tries += 1;
        if self.tries >= TRIES_FOR_A_NEW_CARD {
            self.new.clear();
        }
        self.new.retain(|card| cards.contains(card));
        for card in cards.iter().filter(|card| !self.known.contains(card)) {
            self.new.push(card.clone());
            self.tries = 0;
        }
        self.known = cards;
        &self.new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_card_is_tried_when_it_appears_and_not_for_ever() {
        let [jack, usb] = [("Headphones", "pci"), ("CODEC", "usb")]
            .map(|(id, bus)| super::super::cards::tests::card(0, id, "", "", bus));
        let both = vec![usb.clone(), jack.clone()];
        let mut new_cards = NewCards { known: vec![jack.clone()], new: Vec::new(), tries: 0 };
        for _plugged_in_again in 0..2 {
            assert!(new_cards.update(vec![jack.clone()]).is_empty());
            let tries = (0..100).filter(|_| new_cards.update(both.clone()) == [usb.clone()]).count();
            assert_eq!(tries, TRIES_FOR_A_NEW_CARD as usize);
        }
    }

    #[test]
    fn only_endless_underruns_raise_the_period() {
        let format = |period_frames| Format::stereo(48_000, period_frames);
        assert_eq!(raised_period(40, &format(64)), None);
        assert_eq!(raised_period(50, &format(900)), Some(1024));
        assert_eq!(raised_period(700, &format(64)), Some(128));
        assert_eq!(raised_period(70, &format(2048)), None);
    }
}
