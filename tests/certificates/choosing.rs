//! Which of a listener's certificates a client gets.

use super::*;

#[tokio::test]
async fn a_client_gets_the_best_certificate_for_its_name_that_it_can_use() {
    let folder = Openssl::new(
        "self_signed root /CN=Root
         site() { own=$1 host=$2; shift 2; issued $own /CN=$own root subjectAltName=DNS:$host \"$@\"; }
         site first first.test
         KEY='-newkey rsa:2048' site wild '*.a.test'
         site exact www.a.test
         site lapsed old.a.test -days -1
         KEY='-newkey rsa:2048' site rsa b.test
         KEY='-newkey ec -pkeyopt ec_paramgen_curve:P-384' site ecdsa B.test
         version1 common /CN=c.test root",
    )
    .await;
    let all = ["first", "wild", "exact", "lapsed", "rsa", "ecdsa", "common"];
    let all = all.map(|name| format!("{{ {} }}", folder.pair(name))).join(", ");
    let gateway = listener(&format!("tls: [{all}]")).start().await;
    let only_rsa = ["-sigalgs rsa_pss_rsae_sha256", "-tls1_2 -cipher aRSA"];
    for (name, abilities, expected) in [
        ("www.a.test", "", "exact"),
        ("WWW.A.test", "-tls1_2", "exact"),
        ("www.a.test", only_rsa[0], "wild"),
        ("api.a.test", "", "wild"),
        ("old.a.test", "", "wild"),
        ("deep.api.a.test", "", "first"),
        ("a.test", "", "first"),
        ("b.test", "", "ecdsa"),
        ("b.test", "-tls1_2", "ecdsa"),
        ("b.test", only_rsa[0], "rsa"),
        ("b.test", only_rsa[1], "rsa"),
        ("b.test", "-tls1_2 -groups P-256", "rsa"),
        ("c.test", "", "c.test"),
        ("other.test", only_rsa[1], "wild"),
        ("", "-noservername", "first"),
    ] {
        let name = if name.is_empty() { String::new() } else { format!("-servername {name}") };
        let arguments = format!("{name} {abilities} -nameopt RFC2253");
        let output = folder.s_client(gateway.address("web").port(), &arguments).await;
        let is_right = output.contains(&format!("subject=CN={expected}\n"));
        assert!(is_right && output.contains("served"), "{arguments}: {output}");
    }
}
