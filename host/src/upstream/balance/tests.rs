use super::*;

#[derive(Clone, Copy)]
struct Fake {
    number: usize,
    weight: u32,
    load: usize,
}

impl Candidate for Fake {
    fn weight(&self) -> u32 {
        self.weight
    }

    fn load(&self) -> usize {
        self.load
    }

    fn identity(&self) -> u64 {
        hash(format!("10.0.0.{}:80", self.number).as_bytes())
    }
}

struct Rig {
    balancer: Balancer,
    servers: Vec<Fake>,
    rota: Vec<usize>,
}

impl Rig {
    fn new(policy: Balance, weights: &[u32]) -> Self {
        let server = |(number, &weight)| Fake { number, weight, load: 0 };
        let servers = weights.iter().enumerate().map(server).collect();
        Self { balancer: Balancer::new(&policy, 1), servers, rota: rota(weights) }
    }

    fn pick(&self, key: Option<u64>, is_repeat: bool, skipped: &[usize]) -> Option<usize> {
        let is_eligible = |server: &Fake| !skipped.contains(&server.number);
        Some(self.balancer.choose(&self.servers, &self.rota, key, is_repeat, is_eligible)?.number)
    }

    fn shares(&self, requests: usize, skipped: &[usize]) -> Vec<usize> {
        let mut shares = vec![0; self.servers.len()];
        (0..requests).for_each(|_| shares[self.pick(None, false, skipped).unwrap()] += 1);
        shares
    }

    fn homes(&self, keys: usize, skipped: &[usize]) -> Vec<usize> {
        let key = |number| Some(hash(format!("user-{number}").as_bytes()));
        (0..keys).map(|number| self.pick(key(number), false, skipped).unwrap()).collect()
    }
}

const HASH: Balance = Balance::Hash(HashKey::Client);

#[test]
fn shares_are_exact_and_interleaved() {
    for policy in [Balance::RoundRobin, Balance::LeastRequests, HASH] {
        assert_eq!(Rig::new(policy, &[5, 3, 1]).shares(90, &[]), [50, 30, 10]);
    }
    assert_eq!(rota(&[4, 2]), [0, 1, 0, 0, 1, 0]);
}

#[test]
fn large_weights_are_scaled_and_leave_nobody_out() {
    let rota = rota(&[u32::MAX, u32::MAX / 3, 1]);
    let turns = [0, 1, 2].map(|server| rota.iter().filter(|turn| **turn == server).count());
    assert_eq!(turns, [3071, 1023, 1]);
}

#[test]
fn a_skipped_servers_share_spreads_by_weight() {
    let rig = Rig::new(Balance::RoundRobin, &[4, 1, 1, 2]);
    assert_eq!(rig.shares(40, &[0]), [0, 10, 10, 20]);
    assert_eq!(rig.pick(None, false, &[0, 1, 2, 3]), None);
}

#[test]
fn repeats_do_not_bring_a_failing_server_more_first_tries() {
    let rig = Rig::new(Balance::RoundRobin, &[1, 1]);
    let failed = (0..10).filter(|_| rig.pick(None, false, &[]) == Some(0));
    assert_eq!(failed.map(|_| rig.pick(None, true, &[0])).collect::<Vec<_>>(), [Some(1); 5]);
}

#[test]
fn least_requests_keeps_loads_in_proportion_to_weights() {
    let mut rig = Rig::new(Balance::LeastRequests, &[3, 1, 2]);
    rig.servers[1].load = 10;
    for _ in 0..50 {
        let chosen = rig.pick(None, false, &[]).unwrap();
        rig.servers[chosen].load += 1;
    }
    assert_eq!(rig.servers.iter().map(Fake::load).collect::<Vec<_>>(), [30, 10, 20]);
}

#[test]
fn keys_spread_by_weight_whatever_the_servers_order() {
    let mut rig = Rig::new(HASH, &[1, 1, 2]);
    let homes = rig.homes(8000, &[]);
    for (server, share) in [2000, 2000, 4000].into_iter().enumerate() {
        assert!(homes.iter().filter(|home| **home == server).count().abs_diff(share) < 200);
    }
    rig.servers.reverse();
    assert_eq!(rig.homes(8000, &[]), homes);
}

#[test]
fn a_server_that_comes_or_goes_moves_only_its_own_keys() {
    let (four, five) = (Rig::new(HASH, &[1; 4]), Rig::new(HASH, &[1; 5]));
    let (before, after) = (four.homes(2000, &[]), five.homes(2000, &[]));
    assert!(before.iter().zip(&after).all(|(old, new)| old == new || *new == 4));
    assert_eq!(five.homes(2000, &[4]), before);
}

/// Replicas of different versions must agree.
#[test]
fn hashes_never_change() {
    assert_eq!([hash(b""), hash(b"alice")], [0xf52a_15e9_a9b5_e89b, 0xc5d1_556d_6677_4a5c]);
    assert_eq!(Rig::new(HASH, &[1, 1, 2]).homes(12, &[]), [2, 0, 2, 2, 1, 1, 0, 1, 2, 1, 1, 2]);
}

#[test]
fn a_cookie_is_found_by_its_whole_name_on_any_line() {
    let lines = ["xid=1; id2=2", "a=b;  id=c=d; id=later"];
    let headers = lines.into_iter().map(|line| (COOKIE, line.parse().unwrap())).collect();
    let head = RequestHead::new(http::Method::GET, "/".parse().unwrap(), headers);
    let find = |name: &str| hash_request(&HashKey::Cookie(name.into()), &head, None);
    assert_eq!([find("id"), find("i")], [Some(hash(b"c=d")), None]);
}
