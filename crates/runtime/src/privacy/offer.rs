//! How partners agree on their secrets: by X25519, through the coordinator, with keys that are new in each generation.
//!
//! With TLS an agent signs its public keys with the key of its certificate, so the coordinator cannot put in its own.

use proxmesh_sums::{Masks, Secret};
use ring::agreement::{EphemeralPrivateKey, UnparsedPublicKey, X25519, agree_ephemeral};
use ring::hkdf::{HKDF_SHA256, Salt};
use ring::rand::SystemRandom;
use serde::{Deserialize, Serialize};

use super::Masking;
use crate::tcp::Signature;
use crate::{Identity, Security, Welcome, wire};

/// Sets these signatures and secrets apart from any others.
const PURPOSE: &str = "proxmesh masks";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Offer {
    /// A public key for each partner, with that partner's name.
    keys: Vec<(String, Vec<u8>)>,
    signature: Option<Signature>,
}

/// An agent that has made its offer, and waits for its partners'.
pub(crate) struct Offering {
    private: Vec<EphemeralPrivateKey>,
    pub offer: Offer,
}

impl Offering {
    pub fn new(welcome: &Welcome, masking: &Masking, security: &Security) -> Self {
        // ring lets a key be used only once, so there is one for each partner.
        let generate = |_| {
            EphemeralPrivateKey::generate(&X25519, &SystemRandom::new()).expect("the system has randomness")
        };
        let private = Vec::from_iter(masking.names.iter().map(generate));
        let public =
            |key: &EphemeralPrivateKey| key.compute_public_key().expect("it is a key").as_ref().to_vec();
        let keys = Vec::from_iter(masking.names.iter().cloned().zip(private.iter().map(public)));
        let signature = security.sign(&signed(welcome, &keys));
        Self { private, offer: Offer { keys, signature } }
    }

    /// `offers` are the partners', in their order. The error follows the agent's name.
    pub fn agree(
        self,
        welcome: &Welcome,
        masking: &Masking,
        offers: &[Offer],
        security: &Security,
    ) -> Result<Masks, String> {
        let (own, mut secrets) = (&welcome.spec.name, Vec::new());
        for (index, (private, (name, public))) in self.private.into_iter().zip(&self.offer.keys).enumerate() {
            let refusal = |cause: &str| {
                format!("refuses the key for masks that the coordinator passed on from agent {name}: {cause}")
            };
            let offer = offers.get(index).ok_or_else(|| refusal("there is none"))?;
            let signer = Identity::Agent(name.clone());
            security
                .verify(&signed(welcome, &offer.keys), offer.signature.as_ref(), &signer)
                .map_err(|cause| refusal(&cause))?;
            let (_, theirs) = offer
                .keys
                .iter()
                .find(|(to, _)| to == own)
                .ok_or_else(|| refusal("that agent was given other partners"))?;
            let salt = Salt::new(
                HKDF_SHA256,
                &[PURPOSE.as_bytes(), public.min(theirs), public.max(theirs)].concat(),
            );
            let key = agree_ephemeral(private, &UnparsedPublicKey::new(&X25519, theirs), |shared| {
                salt.extract(shared)
            });
            secrets.push(Secret { key: key.map_err(|_| refusal("it is no key"))?, adds: own < name });
        }
        Ok(Masks::new(masking.circles.clone(), secrets))
    }
}

fn signed(welcome: &Welcome, keys: &[(String, Vec<u8>)]) -> Vec<u8> {
    wire::encoded(&(
        PURPOSE,
        welcome.generation,
        welcome.fingerprint,
        welcome.checkpoint,
        welcome.spec.agents,
        keys,
    ))
}
