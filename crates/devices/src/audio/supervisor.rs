//! The thread that keeps the sound on the best card there is, and keeps time itself while there is none.

use super::stream::{Offer, Shelf, Stream};
use super::{AUTO, Callback, Card, Channels, Counters, Format, Kind, Refusal, Render, Settings, cards};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use pipa_dsp::BLOCK_FRAMES;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// Spans below are counted in ticks, so that a pause of the whole process is not taken for a stall.
const TICK: Duration = Duration::from_millis(25);
const STALL_TICKS: u32 = 30;
const SEARCH_TICKS: u32 = 16;
const UNDERRUN_TICKS: u32 = 120;

/// A new card may refuse at first, while udev sets it up.
const TRIES_FOR_A_NEW_CARD: u32 = 10;

/// The period is never raised beyond this to cure underruns.
const LONGEST_CURE_FRAMES: u32 = 2048;

#[derive(Clone, Debug, PartialEq)]
pub enum State {
    Playing { device: String, format: Format, realtime: bool },
    Waiting(Refusal),
}

/// The audio output. Dropping it closes the card.
pub struct Output {
    /// Each change, starting with the outcome of the first search.
    pub states: Receiver<State>,
    pub counters: Arc<Counters>,
    settings: Option<Sender<Settings>>,
    thread: JoinHandle<()>,
}

impl Output {
    pub fn start<R: Render>(settings: Settings, source: R) -> std::io::Result<Self> {
        let callback = Callback::new(source);
        let counters = callback.counters.clone();
        let (changes, changed) = crossbeam_channel::unbounded();
        let (report, states) = crossbeam_channel::unbounded();
        let keeper = Keeper {
            rate_hz: settings.rate_hz,
            settings,
            shelf: Shelf::new(callback),
            counters: counters.clone(),
            changed,
            report,
            reported: None,
        };
        let thread = std::thread::Builder::new().name("cards".into()).spawn(|| keeper.run())?;
        Ok(Self { states, counters, settings: Some(changes), thread })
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

/// Why playing or waiting has ended.
enum Next {
    Search,
    Wait(Refusal),
    Stop,
}

struct Keeper<R> {
    settings: Settings,
    /// The last card's rate, which is kept while waiting so that the source need not change.
    rate_hz: u32,
    shelf: Shelf<R>,
    counters: Arc<Counters>,
    changed: Receiver<Settings>,
    report: Sender<State>,
    reported: Option<State>,
}

impl<R: Render> Keeper<R> {
    fn run(mut self) {
        let mut next = Next::Search;
        loop {
            next = match next {
                Next::Search => {
                    let cards = cards();
                    self.open(&cards).map_or_else(Next::Wait, |stream| self.play(&stream, cards))
                }
                Next::Wait(refusal) => self.wait(refusal),
                Next::Stop => return,
            };
        }
    }

    fn open(&self, cards: &[Card]) -> Result<Stream, Refusal> {
        let start = |offer| Stream::start(offer, self.shelf.borrow());
        let open_card = |card| Offer::of_card(card, &self.settings).and_then(start);
        let open_pcm = |name| Offer::of_pcm(name, &self.settings).and_then(start);
        let name = self.settings.device.trim_start_matches("alsa:");
        if !name.eq_ignore_ascii_case(AUTO) {
            return cards.iter().find(|card| card.answers_to(name)).map_or_else(|| open_pcm(name), open_card);
        }
        let mut first_refusal = None;
        for card in cards {
            match open_card(card) {
                Ok(stream) => return Ok(stream),
                Err(refusal) => {
                    // On a desktop the sound server holds the card that is heard, and `default` leads to it.
                    if matches!(refusal, Refusal::Busy(_))
                        && let Ok(stream) = open_pcm("default")
                    {
                        return Ok(stream);
                    }
                    first_refusal.get_or_insert(refusal);
                }
            }
        }
        open_pcm("default").map_err(|_| first_refusal.unwrap_or(Refusal::NoCard))
    }

    fn play(&mut self, stream: &Stream, cards: Vec<Card>) -> Next {
        let Stream { name, format, health, .. } = stream;
        self.rate_hz = format.rate_hz;
        let mut arrivals = Arrivals { known: cards, new: Vec::new(), tries: 0 };
        let (mut frames, mut xruns) = (self.counters.frames(), self.counters.xruns());
        let stall_ticks = STALL_TICKS + 160 * format.period_frames / format.rate_hz;
        let (mut ticks, mut still_ticks, mut announced) = (0_u32, 0, false);
        // The first period is due at once, and the daemon is not ready until it has come.
        for _ in 0..50 {
            if !health.started.load(Relaxed) {
                std::thread::sleep(Duration::from_micros(500));
            }
        }
        loop {
            if !announced && health.started.load(Relaxed) {
                let realtime = health.realtime.load(Relaxed);
                self.announce(State::Playing { device: name.clone(), format: *format, realtime });
                announced = true;
            }
            if let Some(next) = self.tick() {
                return next;
            }
            ticks = ticks.wrapping_add(1);
            let before = std::mem::replace(&mut frames, self.counters.frames());
            still_ticks = if frames == before { still_ticks + 1 } else { 0 };
            if health.lost.load(Relaxed) {
                return Next::Wait(Refusal::Lost(name.clone()));
            }
            if still_ticks > stall_ticks {
                // Said now, because closing a stalled device can take long.
                self.announce(State::Waiting(Refusal::Stalled(name.clone())));
                return Next::Wait(Refusal::Stalled(name.clone()));
            }
            if ticks % UNDERRUN_TICKS == 0 {
                let before = std::mem::replace(&mut xruns, self.counters.xruns());
                if let Some(longer) = cure_for_underruns(xruns - before, format)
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
                let present = stream.card.as_ref().map_or(Kind::Hdmi, |card| card.kind);
                let usable = |card: &Card| Offer::of_card(card, &self.settings).is_ok();
                if arrivals.among(super::cards()).iter().any(|card| card.kind < present && usable(card)) {
                    return Next::Search;
                }
            }
        }
    }

    /// Runs the source into nothing until the next search, so that notes end and commands are obeyed.
    fn wait(&mut self, refusal: Refusal) -> Next {
        self.announce(State::Waiting(refusal));
        // In whole blocks, so that the next card's periods still fall on the engine's grid.
        let period_frames =
            (self.rate_hz * TICK.as_millis() as u32 / 1000).next_multiple_of(BLOCK_FRAMES as u32);
        let format = Format {
            sample: cpal::SampleFormat::F32,
            channel_count: 1,
            channels: Channels::Mono,
            rate_hz: self.rate_hz,
            period_frames,
            buffer_frames: period_frames,
        };
        let mut nowhere = vec![0.0_f32; period_frames as usize];
        let mut loan = self.shelf.borrow();
        for _ in 0..SEARCH_TICKS {
            if let Some(callback) = &mut loan.callback {
                callback.fill(&mut nowhere, &format);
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
fn cure_for_underruns(xruns: u64, format: &Format) -> Option<u32> {
    let periods =
        (TICK * UNDERRUN_TICKS).as_secs_f64() * f64::from(format.rate_hz) / f64::from(format.period_frames);
    let longer = (format.period_frames + 1).next_power_of_two();
    (xruns as f64 > 0.2 * periods && longer <= LONGEST_CURE_FRAMES).then_some(longer)
}

/// Tells the cards that have just appeared from those that were passed over.
struct Arrivals {
    known: Vec<Card>,
    new: Vec<Card>,
    tries: u32,
}

impl Arrivals {
    fn among(&mut self, cards: Vec<Card>) -> &[Card] {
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
        let mut arrivals = Arrivals { known: vec![jack.clone()], new: Vec::new(), tries: 0 };
        for _plugged_in_again in 0..2 {
            assert!(arrivals.among(vec![jack.clone()]).is_empty());
            let tries = (0..100).filter(|_| arrivals.among(both.clone()) == [usb.clone()]).count();
            assert_eq!(tries, TRIES_FOR_A_NEW_CARD as usize);
        }
    }

    #[test]
    fn only_endless_underruns_raise_the_period() {
        let format = |period_frames| Format {
            sample: cpal::SampleFormat::F32,
            channel_count: 2,
            channels: Channels::STEREO,
            rate_hz: 48_000,
            period_frames,
            buffer_frames: 2 * period_frames,
        };
        assert_eq!(cure_for_underruns(40, &format(64)), None);
        assert_eq!(cure_for_underruns(50, &format(900)), Some(1024));
        assert_eq!(cure_for_underruns(700, &format(64)), Some(128));
        assert_eq!(cure_for_underruns(70, &format(2048)), None);
    }
}
