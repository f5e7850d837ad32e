use futures_util::FutureExt;

use super::*;

const AT_ONCE: Wait = Wait { time: Duration::ZERO, client: None };
const LONG: Wait = Wait { time: Duration::from_secs(60), client: None };

#[tokio::test(start_paused = true)]
async fn permits_run_out_and_come_back() {
    let locks = Tables::default().of("plugin", 8);
    let take = async |name, wait| locks.permit(name, 2, wait).await.unwrap();
    let (first, second) = (take("a", AT_ONCE).await, take("a", AT_ONCE).await);
    assert!(first.is_some() && second.is_some() && take("b", AT_ONCE).await.is_some());
    assert!(take("a", AT_ONCE).await.is_none() && take("a", LONG).await.is_none());
    let (third, ()) = tokio::join!(take("a", LONG), async { drop(first) });
    assert!(third.is_some());
    drop((second, third));
    let table = locks.table.lock();
    assert_eq!((table.queues.len(), table.waiters, table.waiters_by_client.len()), (0, 0, 0));
}

#[tokio::test(start_paused = true)]
async fn waiters_are_capped_by_name_by_client_and_in_all_and_one_that_leaves_makes_room() {
    let locks = Tables::default().of("plugin", 4);
    let wait = |name, client: &str| {
        Box::pin(locks.permit(name, 1, Wait { client: client.parse().ok(), ..LONG }))
    };
    let _held = [wait("a", "").await, wait("b", "").await, wait("c", "").await];
    let is_refused = |name, client| matches!(wait(name, client).now_or_never(), Some(Err(_)));
    let (mut first, mut second) = (wait("a", "2001:db8::1"), wait("b", "192.0.2.1"));
    assert!((&mut first).now_or_never().is_none());
    assert!(is_refused("a", "192.0.2.2") && is_refused("c", "2001:db8::2"));
    assert!(!is_refused("c", "192.0.2.2"));
    assert!((&mut second).now_or_never().is_none());
    assert!(is_refused("c", "192.0.2.2"));
    drop(first);
    assert!(!is_refused("a", "2001:db8::1"));
}
