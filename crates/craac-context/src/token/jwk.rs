//! One public key, read from a JWK.
//!
//! Some issuers deviate from RFC 7518. Their forms are accepted where the key is still unambiguous.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa;
use aws_lc_rs::signature::ParsedPublicKey;
use base64::Engine;
use base64::alphabet::URL_SAFE;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use craac_core::internal::excerpt;
use serde_json::Value;
use x509_cert::certificate::{CertificateInner, Raw};
use x509_cert::der::{Decode, Encode};

use super::algorithm::Algorithm;
use super::jwt::Jwt;

const ANY_PADDING: GeneralPurpose = GeneralPurpose::new(
    &URL_SAFE,
    GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true),
);

/// A key, parsed once for each algorithm that it may verify.
pub(super) struct PublicKey(Vec<(Algorithm, ParsedPublicKey)>);

/// A key in the encoding that aws-lc parses, and the algorithms that its type of key supports.
type EncodedKey = (Vec<u8>, &'static [Algorithm]);

/// Why a JWK cannot verify signatures.
#[derive(Debug, thiserror::Error)]
pub(super) enum KeyError {
    #[error("its `use` or `key_ops` is not for verifying signatures")]
    NotForSignatures,
    #[error("its `{member}`, {value}, is not supported")]
    Unsupported { member: &'static str, value: String },
    #[error("its `{0}` is missing or malformed")]
    Malformed(&'static str),
    #[error("its `alg` does not go with its type of key")]
    WrongAlgorithm,
    #[error("it is an RSA key of {0} bits, and 2048 to 8192 are needed")]
    RsaSize(usize),
    #[error("it is not a valid key of its type")]
    Invalid,
}

impl PublicKey {
    pub(super) fn read(jwk: &Value) -> Result<Self, KeyError> {
        let allows_verifying =
            |operations: &Value| operations.as_array().is_some_and(|all| all.contains(&"verify".into()));
        if member(jwk, "use").is_some_and(|purpose| purpose != "sig")
            || !member(jwk, "key_ops").is_none_or(allows_verifying)
        {
            return Err(KeyError::NotForSignatures);
        }
        let (bytes, mut algorithms) = encoded_key(jwk)?;
        if let Some(name) = member(jwk, "alg") {
            let named = name.as_str().and_then(Algorithm::parse).ok_or_else(|| unsupported(jwk, "alg"))?;
            let matching = algorithms.iter().find(|algorithm| **algorithm == named);
            algorithms = std::slice::from_ref(matching.ok_or(KeyError::WrongAlgorithm)?);
        }
        let parse = |algorithm: &Algorithm| {
            Some((*algorithm, ParsedPublicKey::new(algorithm.verification(), &bytes).ok()?))
        };
        let parsed: Vec<_> = algorithms.iter().filter_map(parse).collect();
        if parsed.is_empty() { Err(KeyError::Invalid) } else { Ok(Self(parsed)) }
    }

    pub(super) fn verifies(&self, jwt: &Jwt<'_>) -> bool {
        self.0.iter().any(|(algorithm, key)| {
            *algorithm == jwt.algorithm && key.verify_sig(jwt.signed_text.as_bytes(), &jwt.signature).is_ok()
        })
    }
}

/// Returns a member of a JWK. `null`, `""` and `[]` count as missing, because some serializers write them for
/// a member that is not set.
pub(super) fn member<'j>(jwk: &'j Value, name: &str) -> Option<&'j Value> {
    jwk.get(name)
        .filter(|value| !value.is_null() && *value != "" && !value.as_array().is_some_and(Vec::is_empty))
}

fn encoded_key(jwk: &Value) -> Result<EncodedKey, KeyError> {
    if member(jwk, "x5c").is_some() && member(jwk, "n").or(member(jwk, "x")).is_none() {
        let der = certificate_key(jwk)?;
        // The DER names the key's type, so only the algorithms for that type will parse it.
        let is_rsa = rsa::PublicKey::from_der(&der).is_ok();
        return if is_rsa { with_rsa_size_checked(der) } else { Ok((der, Algorithm::ELLIPTIC_CURVE)) };
    }
    let text = |name| member(jwk, name).and_then(Value::as_str).ok_or(KeyError::Malformed(name));
    Ok(match text("kty")? {
        "RSA" => with_rsa_size_checked(rsa_key(jwk)?)?,
        "EC" => match text("crv")? {
            "P-256" => (point(jwk, 32)?, &[Algorithm::Es256]),
            "P-384" => (point(jwk, 48)?, &[Algorithm::Es384]),
            "P-521" => (point(jwk, 66)?, &[Algorithm::Es512]),
            _ => return Err(unsupported(jwk, "crv")),
        },
        "OKP" if text("crv")? == "Ed25519" => (bytes(jwk, "x")?, &[Algorithm::Ed25519]),
        "OKP" => return Err(unsupported(jwk, "crv")),
        _ => return Err(unsupported(jwk, "kty")),
    })
}

fn rsa_key(jwk: &Value) -> Result<Vec<u8>, KeyError> {
    let components = rsa::PublicKeyComponents { n: integer(jwk, "n")?, e: integer(jwk, "e")? };
    Ok(components.as_der().map_err(|_| KeyError::Invalid)?.as_ref().into())
}

/// Rejects an RSA key of an unsupported size. aws-lc would load it, and then fail every signature.
fn with_rsa_size_checked(der: Vec<u8>) -> Result<EncodedKey, KeyError> {
    let key = rsa::PublicKey::from_der(&der).map_err(|_| KeyError::Invalid)?;
    let bits = 8 * key.modulus_len() - key.modulus().first_byte().leading_zeros() as usize;
    if (2048..=8192).contains(&bits) { Ok((der, Algorithm::RSA)) } else { Err(KeyError::RsaSize(bits)) }
}

/// Encodes an EC point in the uncompressed form of SEC 1, with each coordinate padded to the curve's size.
fn point(jwk: &Value, size: usize) -> Result<Vec<u8>, KeyError> {
    let mut point = vec![4];
    for name in ["x", "y"] {
        let coordinate = integer(jwk, name)?;
        let padding = size.checked_sub(coordinate.len()).ok_or(KeyError::Malformed(name))?;
        point.extend(std::iter::repeat_n(0, padding).chain(coordinate));
    }
    Ok(point)
}

/// Returns the key in the first certificate of `x5c`. The key is trusted because it is in the issuer's key
/// set, so the certificate's chain and dates are not checked.
fn certificate_key(jwk: &Value) -> Result<Vec<u8>, KeyError> {
    let read = || {
        let der = decode(jwk.get("x5c")?.get(0)?)?;
        let certificate = CertificateInner::<Raw>::from_der(&der).ok()?;
        certificate.tbs_certificate().subject_public_key_info().to_der().ok()
    };
    read().ok_or(KeyError::Malformed("x5c"))
}

/// Reads a big-endian integer and strips leading zero bytes, such as Java writes before a positive number.
fn integer(jwk: &Value, name: &'static str) -> Result<Vec<u8>, KeyError> {
    Ok(bytes(jwk, name)?.into_iter().skip_while(|byte| *byte == 0).collect())
}

fn bytes(jwk: &Value, name: &'static str) -> Result<Vec<u8>, KeyError> {
    member(jwk, name).and_then(decode).ok_or(KeyError::Malformed(name))
}

/// Decodes Base64 in either alphabet, with or without padding and line breaks.
fn decode(text: &Value) -> Option<Vec<u8>> {
    let url_safe = |byte| match byte {
        b'+' => b'-',
        b'/' => b'_',
        other => other,
    };
    let digits = text.as_str()?.bytes().filter(|byte| !byte.is_ascii_whitespace());
    ANY_PADDING.decode(digits.map(url_safe).collect::<Vec<_>>()).ok()
}

fn unsupported(jwk: &Value, member: &'static str) -> KeyError {
    let value = jwk.get(member).unwrap_or(&Value::Null).to_string();
    KeyError::Unsupported { member, value: excerpt(&value).into() }
}
