use super::*;

const ROOMY: Room = Room::new(1 << 20, 1);

fn secs(count: u64) -> Duration {
    Duration::from_secs(count)
}

#[test]
fn an_increment_keeps_the_first_expiry() {
    let table = Table::default();
    assert_eq!(table.slot("n", secs(0), ROOMY).increment(2, Some(secs(10))), Ok(2));
    assert_eq!(table.slot("n", secs(9), ROOMY).increment(3, Some(secs(10))), Ok(5));
    assert_eq!(table.slot("n", secs(9), ROOMY).get(), Some(&b"5"[..]));
    assert_eq!(table.slot("n", secs(10), ROOMY).increment(1, None), Ok(1));
    assert!(table.slot("n", secs(10), ROOMY).increment(i64::MAX, None).is_err());
}

#[test]
fn a_full_table_refuses_until_entries_expire() {
    let (table, room) = (Table::default(), Room::new(ENTRY_OVERHEAD + 10, 1));
    assert_eq!(table.slot("a", secs(0), room).set(vec![1], Some(secs(1))), Ok(()));
    assert_eq!(table.slot("b", secs(0), room).set(vec![1], None), Err(Error::Full));
    assert_eq!(table.slot("a", secs(0), room).get(), Some(&[1][..]));
    table.sweep(secs(1));
    assert_eq!(table.slot("b", secs(1), room).set(vec![1], None), Ok(()));
    assert!(table.slot("b", secs(1), room).delete());
    assert_eq!(table.size.load(Relaxed), 0);
}

#[test]
fn a_bucket_allows_its_burst_and_then_its_rate() {
    let table = Table::default();
    let rate = Rate { requests: 6, period: secs(60), burst: 2 };
    let take = |now| table.slot("k", secs(now), ROOMY).rate_limit(rate, 1, String::new).unwrap();
    assert_eq!([take(0).remaining, take(0).remaining], [1, 0]);
    let refused =
        Allowance { allowed: false, remaining: 0, retry_after: secs(7), reset_after: secs(17) };
    assert_eq!(take(3), refused);
    assert_eq!([take(10).allowed, take(10).allowed], [true, false]);
    assert_eq!(table.slot("k", secs(10), ROOMY).get(), None);
}

#[test]
fn each_use_keeps_its_share_of_a_full_table_until_its_buckets_fill() {
    let (table, room) = (Table::default(), Room::new(16 * (ENTRY_OVERHEAD + 4), 2));
    let rate = Rate { requests: 1, period: secs(10), burst: 1 };
    let take = |share: &str, number: usize, now| {
        let key = format!("{share}{number:03}");
        table.slot(&key, secs(now), room).rate_limit(rate, 1, || share.to_owned())
    };
    let admitted = |share, now| (0..100).filter(|&number| take(share, number, now).is_ok()).count();
    assert_eq!([admitted("a", 0), admitted("b", 0)], [16 + 2, 2]);
    assert_eq!(take("b", 0, 1).map(|allowance| allowance.allowed), Ok(false));
    table.sweep(secs(10));
    assert_eq!((table.size.load(Relaxed), table.shares.lock().len()), (0, 0));
    assert_eq!([admitted("b", 10), admitted("a", 10)], [16 + 2, 2]);
}
