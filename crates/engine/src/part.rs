//! One instrument of a program, with its route, its values and its place in the mix.

use crate::channel::cc;
use crate::curve::Curve;
use crate::describe::{PartSpec, Route};
use crate::event::Source;
use crate::gain::{Fader, energy, level_to_gain};
use crate::notes::Notes;
use crate::params::{self, PART_PARAMS};
use crate::scene::{Key, Scene, Scope, Stroke};
use crate::values::Values;
use pipa_dsp::{SILENCE, StereoBlock};
use pipa_instruments::KEYSWITCHES;

/// A block with more energy than this, about 60 dB over full scale, comes from a model that has blown up.
/// That is well over the level at which a model ends a single voice.
const RUNAWAY_ENERGY: f32 = 1e8;

/// A key going down, as every part is told it.
#[derive(Clone, Copy)]
pub(crate) struct Press {
    pub key: Key,
    /// The key's number, or where a finger landed.
    pub place: f32,
    /// After the device's curve.
    pub velocity: f32,
    pub frame: usize,
}

/// The instrument and all that moves with it from one program to the next.
pub(crate) struct Player {
    pub notes: Notes,
    /// Whether it sounded in the last block. If not, no change needs smoothing.
    awake: bool,
    faders: [Fader; 2],
    /// The device whose CC 10 pans it, and that pan.
    panned: Option<(Source, f32)>,
    /// Energy over the last tenth of a second or so.
    loudness: f32,
    tuning_revision: u64,
    pitches: [f32; 128],
    stolen_counted: u64,
    failed_counted: u64,
    /// The voices that were ended with the whole instrument, and have yet to be counted.
    blown_up: u64,
}

impl Player {
    /// The voices stolen since the last call.
    pub fn take_stolen(&mut self) -> u64 {
        let stolen = self.notes.instrument.stolen_voices();
        stolen.saturating_sub(std::mem::replace(&mut self.stolen_counted, stolen))
    }

    /// The voices that went wrong since the last call.
    pub fn take_failed(&mut self) -> u64 {
        let failed = self.notes.instrument.failed_voices();
        failed.saturating_sub(std::mem::replace(&mut self.failed_counted, failed))
            + std::mem::take(&mut self.blown_up)
    }

    pub fn is_silent(&self) -> bool {
        self.notes.instrument.is_silent()
    }

    pub fn leave_stage(&mut self) {
        self.notes.silence(Scope::ALL);
        self.awake = false;
    }

    /// A note that has yet to be heard counts as the loudest.
    pub fn loudness(&self) -> f32 {
        match (self.is_silent(), self.awake) {
            (true, _) => 0.0,
            (false, true) => self.loudness,
            (false, false) => RUNAWAY_ENERGY,
        }
    }
}

pub(crate) struct Part {
    pub name: String,
    pub fingerprint: Option<u64>,
    pub player: Option<Box<Player>>,
    pub model_values: Values,
    pub values: Values,
    route: Route,
    velocity_curve: Curve,
}

impl Part {
    pub fn new(spec: PartSpec) -> Self {
        let player = |instrument| Player {
            notes: Notes::new(instrument),
            awake: false,
            faders: Default::default(),
            panned: None,
            loudness: 0.0,
            tuning_revision: 0,
            pitches: [f32::NAN; 128],
            stolen_counted: 0,
            failed_counted: 0,
            blown_up: 0,
        };
        Self {
            player: spec.instrument.map(player).map(Box::new),
            model_values: Values::new(Some(&spec.name), &spec.model_params, &spec.model_values),
            values: Values::new(Some(&spec.name), &PART_PARAMS, &spec.part_values),
            name: spec.name,
            fingerprint: spec.fingerprint,
            route: spec.route,
            velocity_curve: spec.velocity_curve,
        }
    }

    pub fn exchange_players(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.player, &mut other.player);
        self.model_values.exchange_present(&mut other.model_values);
        self.values.exchange_present(&mut other.values);
        for part in [self, other] {
            let pans = part.only_channel().is_some();
            if let Some(player) = &mut part.player {
                player.panned = player.panned.filter(|_| pans);
            }
        }
    }

    fn only_channel(&self) -> Option<u8> {
        self.route.channels.is_power_of_two().then(|| self.route.channels.trailing_zeros() as u8)
    }

    /// Which of the part's keyswitches a key is.
    pub fn keyswitch(&self, key: u8) -> Option<u8> {
        let base = self.values.now(params::KEYSWITCH_BASE);
        key.checked_sub(base as u8).filter(|&index| base >= 0.0 && index < KEYSWITCHES)
    }

    /// Brings the instrument's parameters and tuning up to date.
    fn catch_up(&mut self, elapsed_ms: f32, scene: &Scene) {
        let Some(player) = &mut self.player else { return };
        let elapsed_ms = if player.awake { elapsed_ms } else { f32::INFINITY };
        self.values.advance(elapsed_ms, |_, _| {});
        self.model_values.advance(elapsed_ms, |place, value| player.notes.instrument.set_param(place, value));
        let sustains = self.values.now(params::SUSTAIN) > 0.0;
        player.notes.follow_part(self.values.now(params::BEND_SEMITONES), sustains, scene);
        if player.tuning_revision != scene.master.revision() {
            player.tuning_revision = scene.master.revision();
            let pitches = scene.master.pitches(scene.tuning, self.route.channels.trailing_zeros() as u8 & 15);
            if pitches != player.pitches {
                player.pitches = pitches;
                player.notes.instrument.tune(&pitches);
            }
            player.notes.follow_controls(Scope::ALL, scene);
        }
    }

    pub fn press(&mut self, press: Press, scene: &Scene) {
        let Press { key, place, velocity, frame } = press;
        let device = scene.device(key);
        if !device.is_among(key.channel, self.route.channels)
            || !device.name.matches(self.route.device.as_deref())
        {
            return;
        }
        self.catch_up(0.0, scene);
        let (only_channel, keyswitch) = (self.only_channel(), self.keyswitch(key.number));
        let Some(player) = &mut self.player else { return };
        if let Some(index) = keyswitch {
            return player.notes.press_keyswitch(index, key);
        }

        let nearest = place.round();
        let transposed = nearest + self.values.now(params::TRANSPOSE);
        let velocity_step = ((velocity * 127.0).round() as u8).max(1);
        if !self.route.keys.contains(&(nearest as u8))
            || !self.route.velocities.contains(&velocity_step)
            || !(0.0..=127.0).contains(&transposed)
        {
            return;
        }
        player.panned =
            only_channel.map(|channel| (key.source, device.channel(channel).controllers.centred(cc::PAN)));
        let mode = self.values.now(params::MODE);
        let stroke = Stroke {
            key,
            transposed: transposed as u8,
            offset_semitones: place - nearest,
            velocity: self.velocity_curve.at(velocity),
            frame,
            mono: mode != params::POLY,
            glides: mode == params::GLIDE,
        };
        player.notes.strike(stroke, scene);
    }

    /// CC 10 moves only a part that has the channel to itself: the channels of a shared part would fight.
    pub fn pan(&mut self, source: Source, channel: u8, to: f32) {
        if self.only_channel() == Some(channel)
            && let Some(Player { panned: Some((last_source, pan)), .. }) = self.player.as_deref_mut()
            && *last_source == source
        {
            *pan = to;
        }
    }

    /// Adds the next block to `mix`, unless the part is silent.
    pub fn render(&mut self, mix: &mut StereoBlock, block_ms: f32, scene: &Scene) -> bool {
        if let Some(player) = self.player.as_mut().filter(|player| player.is_silent()) {
            (player.awake, player.loudness) = (false, 0.0);
            return false;
        }
        self.catch_up(block_ms, scene);
        let Some(player) = &mut self.player else { return false };
        let mut block = [SILENCE; 2];
        player.notes.instrument.render(&mut block);

        let energy = energy(&block);
        if energy.is_nan() || energy > RUNAWAY_ENERGY {
            player.blown_up += player.notes.instrument.active_voices() as u64;
            player.notes.silence(Scope::ALL);
            return true;
        }
        let level = level_to_gain(self.values.now(params::LEVEL_DB));
        player.loudness += (energy * level * level - player.loudness) * block_ms / 100.0;

        let pan = (self.values.now(params::PAN) + player.panned.map_or(0.0, |(_, pan)| pan)).clamp(-1.0, 1.0);
        let elapsed_ms = if std::mem::replace(&mut player.awake, true) { block_ms } else { f32::INFINITY };
        for (side, power) in [1.0 - pan, 1.0 + pan].into_iter().enumerate() {
            let gains = player.faders[side].next(level * power.sqrt(), elapsed_ms);
            for ((sum, sample), gain) in mix[side].iter_mut().zip(block[side]).zip(gains) {
                *sum += sample * gain;
            }
        }
        true
    }
}
