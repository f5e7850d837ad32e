//! PEM private keys: plain, in encrypted PKCS#8, or in OpenSSL's traditional encrypted form.

use aes::{Aes128, Aes192, Aes256};
use base64::{Engine, engine::general_purpose::STANDARD};
use cbc::cipher::{BlockCipherDecrypt, BlockModeDecrypt, KeyInit, KeyIvInit, block_padding::Pkcs7};
use des::{Des, TdesEde3};
use md5::{Digest, Md5};
use pkcs5::{
    der::{Decode, Encode},
    pbes2::{self, Kdf},
};
use pkcs12::{
    kdf::{Pkcs12KeyType, derive_key_utf8},
    pbe_params::{EncryptedPrivateKeyInfo, Pkcs12PbeParams},
};
use rustls::pki_types::{PrivateKeyDer, pem::PemObject};

/// As for PKCS#12 files. Beyond these, one file could hold up a reload for minutes.
const MAX_ITERATIONS: u32 = 1_000_000;
const MAX_SCRYPT_BYTES: u128 = 1 << 30;

const PBES2: &str = "1.2.840.113549.1.5.13";
/// Java's choice before 11.0.12, and that of `openssl pkcs8 -v1 PBE-SHA1-3DES`.
const PBE_SHA1_3DES: &str = "1.2.840.113549.1.12.1.3";
/// The choice of `openssl pkcs8` before 1.1.
const PBE_MD5_DES: &str = "1.2.840.113549.1.5.3";

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("holds no PEM private key")]
    NoKey,
    #[error("holds an encrypted private key; give its `password`")]
    NoPassword,
    #[error("cannot be decrypted: the `password` is wrong, or the file is damaged")]
    WrongPassword,
    #[error("holds a damaged private key")]
    Damaged,
    #[error(
        "is encrypted in a way that is not supported; convert it with `openssl pkcs8 -topk8 -v2 aes256`"
    )]
    Unsupported,
    #[error("asks for more than 1,000,000 iterations, or more than 1 GiB of work from scrypt")]
    TooCostly,
}

/// The first in the text. A password that it does not need is no error: it may be inherited.
pub fn private_key(text: &str, password: Option<&str>) -> Result<PrivateKeyDer<'static>, String> {
    read(text, password).map_err(|fault| fault.to_string())
}

fn read(text: &str, password: Option<&str>) -> Result<PrivateKeyDer<'static>, Fault> {
    let mut lines = text.lines().map(str::trim);
    let label = lines.find_map(|line| {
        line.strip_prefix("-----BEGIN ")?.strip_suffix("PRIVATE KEY-----").map(str::trim)
    });
    let (headers, body): (Vec<_>, Vec<_>) =
        lines.take_while(|line| !line.starts_with("-----END ")).partition(|it| it.contains(':'));
    let cipher = headers.iter().find_map(|line| line.strip_prefix("DEK-Info:"));
    let data = || STANDARD.decode(body.concat()).map_err(|_| Fault::Damaged);
    let password = password.ok_or(Fault::NoPassword);
    let plain = match (label.ok_or(Fault::NoKey)?, cipher) {
        ("ENCRYPTED", _) => pkcs8(&data()?, password?)?,
        (_, Some(cipher)) => traditional(cipher.trim(), &data()?, password?)?,
        _ => return PrivateKeyDer::from_pem_slice(text.as_bytes()).map_err(|_| Fault::NoKey),
    };
    // One wrong password in 256 leaves valid padding.
    PrivateKeyDer::try_from(plain).map_err(|_| Fault::WrongPassword)
}

fn pkcs8(der: &[u8], password: &str) -> Result<Vec<u8>, Fault> {
    let info = EncryptedPrivateKeyInfo::from_der(der).map_err(|_| Fault::Damaged)?;
    let (algorithm, data) = (info.encryption_algorithm, info.encrypted_data.as_bytes());
    let parameters = algorithm.parameters.and_then(|it| it.to_der().ok()).ok_or(Fault::Damaged)?;
    match algorithm.oid.to_string().as_str() {
        PBES2 => {
            let scheme =
                pbes2::Parameters::from_der(&parameters).map_err(|_| Fault::Unsupported)?;
            check_cost(&scheme.kdf)?;
            scheme.decrypt(password, data).map_err(|error| match error {
                pkcs5::Error::UnsupportedAlgorithm { .. } => Fault::Unsupported,
                _ => Fault::WrongPassword,
            })
        }
        PBE_SHA1_3DES => {
            let Pkcs12PbeParams { salt, iterations } = salt_and_iterations(&parameters)?;
            let derive = |what, size| {
                derive_key_utf8::<sha1::Sha1>(password, salt.as_bytes(), what, iterations, size)
                    .map_err(|_| Fault::WrongPassword)
            };
            let key = derive(Pkcs12KeyType::EncryptionKey, 24)?;
            decrypt::<TdesEde3>(&key, &derive(Pkcs12KeyType::Iv, 8)?, data)
        }
        PBE_MD5_DES => {
            let Pkcs12PbeParams { salt, iterations } = salt_and_iterations(&parameters)?;
            let first = Md5::digest([password.as_bytes(), salt.as_bytes()].concat());
            let derived = (1..iterations).fold(first, |digest, _| Md5::digest(digest));
            let (key, iv) = derived.split_at(8);
            decrypt::<Des>(key, iv, data)
        }
        _ => Err(Fault::Unsupported),
    }
}

fn check_cost(kdf: &Kdf) -> Result<(), Fault> {
    let is_slow = kdf.pbkdf2().is_some_and(|it| it.iteration_count > MAX_ITERATIONS);
    let is_large = kdf.scrypt().is_some_and(|it| {
        let blocks = u128::from(it.block_size) * u128::from(it.parallelization);
        128 * blocks * u128::from(it.cost_parameter) > MAX_SCRYPT_BYTES
    });
    if is_slow || is_large { Err(Fault::TooCostly) } else { Ok(()) }
}

fn salt_and_iterations(der: &[u8]) -> Result<Pkcs12PbeParams, Fault> {
    let parameters = Pkcs12PbeParams::from_der(der).map_err(|_| Fault::Damaged)?;
    match u32::try_from(parameters.iterations) {
        Ok(1..=MAX_ITERATIONS) => Ok(parameters),
        Ok(0) | Err(_) => Err(Fault::Damaged),
        Ok(_) => Err(Fault::TooCostly),
    }
}

/// `info` is like `AES-256-CBC,IV`, with the IV in hex.
fn traditional(info: &str, data: &[u8], password: &str) -> Result<Vec<u8>, Fault> {
    let (cipher, hex) = info.split_once(',').ok_or(Fault::Damaged)?;
    let bytes =
        (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok());
    let iv: Vec<u8> = bytes.collect::<Option<_>>().ok_or(Fault::Damaged)?;
    // OpenSSL's EVP_BytesToKey, with MD5 and one round.
    let seed = [password.as_bytes(), iv.get(..8).ok_or(Fault::Damaged)?].concat();
    let first = Md5::digest(&seed);
    let key = [first, Md5::new().chain_update(first).chain_update(&seed).finalize()].concat();
    match cipher.to_ascii_uppercase().as_str() {
        "AES-128-CBC" => decrypt::<Aes128>(&key[..16], &iv, data),
        "AES-192-CBC" => decrypt::<Aes192>(&key[..24], &iv, data),
        "AES-256-CBC" => decrypt::<Aes256>(&key, &iv, data),
        "DES-EDE3-CBC" => decrypt::<TdesEde3>(&key[..24], &iv, data),
        "DES-CBC" => decrypt::<Des>(&key[..8], &iv, data),
        _ => Err(Fault::Unsupported),
    }
}

fn decrypt<C>(key: &[u8], iv: &[u8], data: &[u8]) -> Result<Vec<u8>, Fault>
where
    C: BlockCipherDecrypt + KeyInit,
{
    let cipher = cbc::Decryptor::<C>::new_from_slices(key, iv).map_err(|_| Fault::Damaged)?;
    cipher.decrypt_padded_vec::<Pkcs7>(data).map_err(|_| Fault::WrongPassword)
}
