//! The pipes that sound, gathered in as few banks of eight as can be, and the keys that they belong to.

use super::description::Organ;
use super::design::Design;
use super::pipe::{Conditions, SoundingPipe, Speech, Supply};
use super::wind::Winds;
use pipa_dsp::bitset::BitSet;
use pipa_dsp::lanes::{LANES, Simd};
use pipa_dsp::{Block, SILENCE};

const WORD: usize = u64::BITS as usize;

/// The pipes of so many keys can fade, besides those of the voices.
const SPARE_KEYS: usize = 16;

/// The valve under a key's pipes.
#[derive(Clone, Default)]
pub struct Pallet {
    pub supply: Supply,
    /// The rows whose pipe sounds, and the place of each.
    pub rows: BitSet<1>,
    places: [u16; Organ::MAX_ROWS],
}

pub struct Chest {
    /// One for each voice.
    pub pallets: Vec<Pallet>,
    pipes: Vec<SoundingPipe>,
    winds: Vec<Winds>,
    used: Vec<BitSet<1>>,
    count: usize,
    /// Where the search for a fading pipe to cut goes on.
    next_to_cut: usize,
}

impl Chest {
    pub fn new(voices: usize, rows: usize) -> Self {
        let pipes = ((voices + SPARE_KEYS) * rows).next_multiple_of(WORD);
        Self {
            pallets: vec![Pallet::default(); voices],
            pipes: vec![SoundingPipe::default(); pipes],
            winds: vec![Winds::default(); pipes / LANES],
            used: vec![BitSet::NONE; pipes / WORD],
            count: 0,
            next_to_cut: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The place of a voice's pipe in one row, if that sounds.
    pub fn place(&self, slot: usize, row: usize) -> Option<usize> {
        self.pallets[slot].rows.contains(row).then(|| self.pallets[slot].places[row].into())
    }

    pub fn pipe(&mut self, slot: usize, row: usize) -> Option<&mut SoundingPipe> {
        self.place(slot, row).map(|place| &mut self.pipes[place])
    }

    pub fn pipe_and_winds(&mut self, place: usize) -> (&mut SoundingPipe, &mut Winds) {
        (&mut self.pipes[place], &mut self.winds[place / LANES])
    }

    /// Gives a voice a pipe at rest, in the lowest free place.
    #[inline(always)]
    pub fn add(&mut self, slot: usize, speech: Speech) -> usize {
        let free = self.used.iter().enumerate().find_map(|(word, used)| Some((word, (!*used).next()?)));
        let place = match free {
            Some((word, bit)) => {
                self.used[word].set(bit, true);
                self.count += 1;
                word * WORD + bit
            }
            None => self.cut(),
        };
        self.pipes[place].clear(speech);
        self.pallets[slot].rows.set(speech.row.into(), true);
        self.pallets[slot].places[usize::from(speech.row)] = place as u16;
        place
    }

    /// Only a flood of stolen keys fills the chest, and then those of `SPARE_KEYS` are fading.
    #[cold]
    fn cut(&mut self) -> usize {
        let mut places = (self.next_to_cut..self.pipes.len()).chain(0..self.next_to_cut);
        self.next_to_cut = places.find(|&place| self.pipes[place].speech.voice.is_none()).unwrap_or(0);
        self.next_to_cut
    }

    /// Takes a voice's pipes from it, and fades them.
    pub fn fade(&mut self, slot: usize) {
        for row in std::mem::take(&mut self.pallets[slot].rows) {
            let place = usize::from(self.pallets[slot].places[row]);
            self.pipes[place].speech.voice = None;
            if !self.pipes[place].has_sounded {
                self.used[place / WORD].set(place % WORD, false);
                self.count -= 1;
            }
        }
    }

    /// Adds every pipe to `buses`.
    #[inline(always)]
    pub fn render<S: Simd>(
        &mut self,
        simd: S,
        designs: &[Design],
        conditions: &Conditions,
        [wind, chiff]: [f32; 2],
        buses: &mut [Block; 2],
    ) {
        let (mut noises, mut blown_bank) = ([SILENCE; LANES], None);
        for (word, used) in self.used.iter_mut().enumerate() {
            for bit in *used {
                let place = word * WORD + bit;
                if blown_bank.replace(place / LANES) != Some(place / LANES) {
                    self.winds[place / LANES].render(simd, wind, chiff, &mut noises);
                }
                let pipe = &mut self.pipes[place];
                let pallet = pipe.speech.voice.map(|slot| &mut self.pallets[usize::from(slot)]);
                pipe.supply = pallet.as_ref().map_or(pipe.supply, |pallet| pallet.supply);
                if !pipe.render(simd, &designs[pipe.speech.design], conditions, &noises[place % LANES], buses)
                {
                    used.set(bit, false);
                    self.count -= 1;
                    if let Some(pallet) = pallet {
                        pallet.rows.set(pipe.speech.row.into(), false);
                    }
                }
            }
        }
    }
}
