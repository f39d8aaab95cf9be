//! The streams that partners derive from their secrets. One adds a stream to its terms, and the other subtracts it.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use ring::digest::{Context, SHA256};
use ring::hkdf::Prk;

use crate::{Circles, Fixed};

/// So many words of a stream are made at a time.
const WORDS: usize = 1120;

/// What an agent shares with one partner, from a key agreement.
pub struct Secret {
    pub key: Prk,
    /// The partner subtracts.
    pub adds: bool,
}

/// One agent's. Clones are the same masks, and the default adds none.
///
/// Partners must [`follow`](Self::follow) the same orders, and between two of them mask the same entries in the same order.
#[derive(Clone, Default)]
pub struct Masks(Option<Arc<Mutex<State>>>);

struct State {
    circles: Circles,
    /// The hash of all orders so far. It never repeats, so neither does a stream.
    transcript: [u8; 32],
    /// By partner. A stream is started when it is first needed.
    streams: Vec<(Secret, Option<Stream>)>,
}

/// AES-256 in counter mode, which ring offers only as the encryption of zeros under GCM.
struct Stream {
    key: LessSafeKey,
    made: u128,
    words: Vec<u64>,
    used: usize,
}

impl Masks {
    /// There is a secret for each of the partners.
    pub fn new(circles: Circles, secrets: Vec<Secret>) -> Self {
        let streams = secrets.into_iter().map(|secret| (secret, None)).collect();
        Self(Some(Arc::new(Mutex::new(State { circles, transcript: [0; 32], streams }))))
    }

    /// Starts new streams, which depend on this order and on all before it. So if a coordinator gives two partners
    /// different orders, to leave one agent alone in a sum, their masks do not cancel.
    pub fn follow(&self, order: &[u8]) {
        let Some(mut state) = self.state() else { return };
        let mut hash = Context::new(&SHA256);
        [&state.transcript, order].into_iter().for_each(|part| hash.update(part));
        state.transcript.copy_from_slice(hash.finish().as_ref());
        state.streams.iter_mut().for_each(|(_, stream)| *stream = None);
    }

    /// `runs` cut the terms into pieces, each with its two blocks and its length.
    pub fn apply<const L: usize>(
        &self,
        mut terms: &mut [[u64; L]],
        runs: impl IntoIterator<Item = ([usize; 2], usize)>,
    ) {
        let Some(mut state) = self.state() else { return };
        let State { circles, transcript, streams } = &mut *state;
        for (blocks, length) in runs {
            let run = terms.split_off_mut(..length).expect("the runs cover the terms");
            // In pieces that stay in the cache from one partner to the next.
            for piece in run.chunks_mut(2 * WORDS / L) {
                for &partner in circles.of(blocks) {
                    let Some((secret, stream)) = streams.get_mut(partner as usize) else { continue };
                    stream.get_or_insert_with(|| Stream::new(secret, transcript)).mask(piece, secret.adds);
                }
            }
        }
    }

    fn state(&self) -> Option<MutexGuard<'_, State>> {
        self.0.as_ref().map(|state| state.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl fmt::Debug for Masks {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_tuple("Masks").field(&self.0.is_some()).finish()
    }
}

impl Stream {
    fn new(secret: &Secret, transcript: &[u8]) -> Self {
        let info = [transcript];
        let key = UnboundKey::from(secret.key.expand(&info, &AES_256_GCM).expect("a key is short"));
        Self { key: LessSafeKey::new(key), made: 0, words: vec![0; WORDS], used: WORDS }
    }

    fn mask<const L: usize>(&mut self, mut terms: &mut [[u64; L]], adds: bool) {
        while !terms.is_empty() {
            if self.used + L > WORDS {
                self.refill();
            }
            let masks = self.words[self.used..].as_chunks().0;
            let (now, later) = terms.split_at_mut(masks.len().min(terms.len()));
            match adds {
                true => now.iter_mut().zip(masks).for_each(|(term, mask)| term.add(mask)),
                false => now.iter_mut().zip(masks).for_each(|(term, mask)| term.subtract(mask)),
            }
            (self.used, terms) = (self.used + L * now.len(), later);
        }
    }

    fn refill(&mut self) {
        let nonce = Nonce::assume_unique_for_key(std::array::from_fn(|byte| self.made.to_le_bytes()[byte]));
        self.words.fill(0);
        let sealed = self.key.seal_in_place_separate_tag(
            nonce,
            Aad::empty(),
            bytemuck::cast_slice_mut(&mut self.words),
        );
        let _unused_tag = sealed.expect("a piece is short");
        (self.made, self.used) = (self.made + 1, 0);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use ring::hkdf::HKDF_SHA256;

    use super::*;
    use crate::EVERYONE;

    const AGENTS: usize = 7;
    const LENGTH: usize = 2000;
    /// The carriers of a border.
    const BORDER: [usize; 3] = [1, 4, 5];

    fn masks(agent: usize) -> Masks {
        let circles = Circles::new(agent, AGENTS, BORDER.contains(&agent).then_some(&BORDER[..]).into_iter());
        Masks::new(circles.clone(), circles.partners.iter().map(|&other| secret(agent, other)).collect())
    }

    fn secret(agent: usize, other: usize) -> Secret {
        Secret {
            key: Prk::new_less_safe(HKDF_SHA256, &[(1 << agent) | (1 << other); 32]),
            adds: agent < other,
        }
    }

    /// Each agent's term is its index in every entry. Those on the border have as many entries again.
    fn masked(agent: usize, masks: &Masks, order: &[u8]) -> Vec<[u64; 4]> {
        let of_border = if BORDER.contains(&agent) { LENGTH } else { 0 };
        let mut terms = vec![Fixed::of(agent as f64); LENGTH + of_border];
        masks.follow(order);
        // Partners need not cut their runs alike.
        masks.apply(
            &mut terms,
            [([EVERYONE; 2], agent), ([EVERYONE; 2], LENGTH - agent), ([0, EVERYONE], of_border)],
        );
        terms
    }

    fn totals(all: &[Vec<[u64; 4]>]) -> Vec<f64> {
        let mut sums = vec![[0; 4]; 2 * LENGTH];
        all.iter().for_each(|terms| sums.iter_mut().zip(terms).for_each(|(sum, term)| sum.add(term)));
        sums.iter().map(Fixed::value).collect()
    }

    #[test]
    fn masks_cancel_and_never_repeat() {
        let (all, mut seen) = (Vec::from_iter((0..AGENTS).map(masks)), HashSet::new());
        for _ in 0..3 {
            let sent =
                Vec::from_iter(all.iter().enumerate().map(|(agent, masks)| masked(agent, masks, b"same")));
            assert_eq!(totals(&sent), [[21.0; LENGTH], [10.0; LENGTH]].concat());
            assert!(sent.iter().flatten().flatten().all(|&word| seen.insert(word)));
        }
    }

    #[test]
    fn only_all_of_an_agents_partners_together_can_take_off_its_masks() {
        let mut sent = masked(2, &masks(2), b"order");
        for partner in [0, 1, 3, 4] {
            assert!(sent.iter().all(|term| term.value().is_nan()));
            let own = Masks::new(Circles::new(0, 2, std::iter::empty()), vec![secret(partner, 2)]);
            own.follow(b"order");
            own.apply(&mut sent, [([EVERYONE; 2], LENGTH)]);
        }
        assert!(sent.iter().all(|term| term.value() == 2.0));
    }

    #[test]
    fn an_agent_with_another_order_spoils_the_sum() {
        let sent =
            (0..AGENTS).map(|agent| masked(agent, &masks(agent), if agent == 4 { b"you" } else { b"all" }));
        assert!(totals(&Vec::from_iter(sent)).iter().all(|total| total.is_nan()));
    }
}
