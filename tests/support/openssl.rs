//! A folder in which OpenSSL and keytool make certificates. It displays as its path.

use std::{fmt, fs};

use tempfile::TempDir;
use tokio::process::Command;

use super::{Nginx, Outcome, finish};

/// Each writes `NAME.pem` and `NAME.key`, and passes further arguments on to OpenSSL.
const FUNCTIONS: &str = r#"
    set -e
    P256='-newkey ec -pkeyopt ec_paramgen_curve:P-256'
    # self_signed NAME SUBJECT
    self_signed() {
        name=$1 subject=$2; shift 2
        openssl req -x509 ${KEY:-$P256} -nodes -keyout $name.key -out $name.pem -subj "$subject" "$@"
    }
    request() { openssl req -new ${KEY:-$P256} -nodes -keyout $1.key -out $1.csr -subj "$2"; }
    # version1 NAME SUBJECT ISSUER, where the issuer may be NAME itself
    version1() {
        name=$1 issuer=$3; request $1 "$2"; shift 3
        by="-CA $issuer.pem -CAkey $issuer.key"
        if [ $issuer = $name ]; then by="-key $name.key"; fi
        openssl x509 -req -in $name.csr $by -out $name.pem "$@"
        openssl x509 -in $name.pem -text | grep -q 'Version: 1'
    }
    # issued NAME SUBJECT ISSUER EXTENSIONS
    issued() {
        name=$1 issuer=$3; request $1 "$2"; printf "$4\n" > $1.ext; shift 4
        openssl x509 -req -in $name.csr -CA $issuer.pem -CAkey $issuer.key -extfile $name.ext \
            -out $name.pem "$@"
    }
"#;

pub struct Openssl(TempDir);

impl Openssl {
    pub async fn new(script: &str) -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.run(script).await.assert_success();
        folder
    }

    /// Runs a shell script in the folder, with the functions above.
    pub async fn run(&self, script: &str) -> Outcome {
        let script = format!("{FUNCTIONS}\n{script}");
        finish(Command::new("sh").args(["-c", &script]).current_dir(self.0.path())).await
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    /// `cert` and `key`, for a config.
    pub fn pair(&self, name: &str) -> String {
        format!("cert: {self}/{name}.pem, key: {self}/{name}.key")
    }

    /// Shows this certificate, and answers with the subject of the client's.
    pub fn nginx(&self, name: &str, directives: &str) -> Nginx {
        Nginx::listening(
            "ssl",
            &format!(
                "ssl_certificate {self}/{name}.pem; ssl_certificate_key {self}/{name}.key;
                 {directives} location / {{ return 200 $ssl_client_s_dn; }}"
            ),
        )
    }

    /// All that `openssl s_client` prints for one request.
    pub async fn s_client(&self, port: u16, arguments: &str) -> String {
        let script = format!(
            r"printf 'GET / HTTP/1.0\r\n\r\n' |
              openssl s_client -connect 127.0.0.1:{port} -ign_eof {arguments} 2>&1"
        );
        self.run(&script).await.stdout
    }
}

impl fmt::Display for Openssl {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.path().display().fmt(out)
    }
}
