"""An identity provider for the tests, built on PyJWT. Takes a command and JSON; prints JSON."""

import hmac
import json
import sys
from datetime import UTC, datetime

import jwt
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from jwt.utils import base64url_encode

PEM = serialization.Encoding.PEM
KINDS = {
    "RSA": ("RS256", lambda: rsa.generate_private_key(65537, 2048)),
    "RSA-1024": ("RS256", lambda: rsa.generate_private_key(65537, 1024)),
    "RSA-4096": ("RS256", lambda: rsa.generate_private_key(65537, 4096)),
    "P-256": ("ES256", lambda: ec.generate_private_key(ec.SECP256R1())),
    "P-384": ("ES384", lambda: ec.generate_private_key(ec.SECP384R1())),
    "P-521": ("ES512", lambda: ec.generate_private_key(ec.SECP521R1())),
    "Ed25519": ("EdDSA", ed25519.Ed25519PrivateKey.generate),
}


def certificate(private):
    name = x509.Name.from_rfc4514_string("CN=provider")
    now = datetime.now(UTC)
    builder = x509.CertificateBuilder(name, name, private.public_key(), 1, now, now)
    is_edwards = isinstance(private, ed25519.Ed25519PrivateKey)
    return builder.sign(private, None if is_edwards else hashes.SHA256())


def key(kind):
    algorithm, generate = KINDS[kind]
    private = generate()
    public = private.public_key()
    pems = {
        "private": private.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ),
        "public": public.public_bytes(PEM, serialization.PublicFormat.SubjectPublicKeyInfo),
        "certificate": certificate(private).public_bytes(PEM),
    }
    if kind.startswith("RSA"):
        pems["pkcs1"] = public.public_bytes(PEM, serialization.PublicFormat.PKCS1)
    jwk = jwt.get_algorithm_by_name(algorithm).to_jwk(public, as_dict=True)
    return {form: pem.decode().strip() for form, pem in pems.items()} | {"jwk": jwk}


def sign(order):
    return jwt.encode(order["claims"], order["key"], headers=order["header"])


def misuse(order):
    """An HS256 token that PyJWT would refuse to make."""
    parts = (json.dumps(order[part]).encode() for part in ("header", "claims"))
    message = b".".join(map(base64url_encode, parts))
    signature = hmac.digest(order["key"].encode(), message, "sha256")
    return (message + b"." + base64url_encode(signature)).decode()


if __name__ == "__main__":
    command = {"key": key, "sign": sign, "misuse": misuse}[sys.argv[1]]
    json.dump([command(order) for order in json.loads(sys.argv[2])], sys.stdout)
