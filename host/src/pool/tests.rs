mod properties;

use futures_util::FutureExt;

use super::*;
use crate::worker;

fn pool_of_one(max_pending: usize) -> Arc<Pool<u8>> {
    Pool::new(
        Limits {
            capacity: 1,
            reserve: 0,
            oldest_first: false,
            max_pending,
            acquire_timeout: Duration::from_secs(1),
        },
        2,
    )
}

async fn filled(pool: &Arc<Pool<u8>>) -> Lease<u8> {
    let mut lease = pool.acquire().await.unwrap();
    lease.item = Some(7);
    lease
}

#[tokio::test]
async fn another_workers_idle_item_is_used_at_the_cap() {
    let pool = pool_of_one(0);
    filled(&pool).await.release();
    worker::enter(1);
    assert_eq!(pool.acquire().await.unwrap().item, Some(7));
}

#[tokio::test(start_paused = true)]
async fn waiting_is_bounded_in_number_and_time() {
    let pool = pool_of_one(1);
    let _held = filled(&pool).await;
    let mut first = Box::pin(pool.acquire());
    assert!((&mut first).now_or_never().is_none());
    assert_eq!(pool.acquire().await.err(), Some(Exhausted::QueueFull));
    assert_eq!(first.await.err(), Some(Exhausted::TimedOut));
}

#[tokio::test]
async fn a_cancelled_waiter_passes_its_item_to_the_next() {
    let pool = pool_of_one(2);
    let held = filled(&pool).await;
    let (mut first, mut second) = (Box::pin(pool.acquire()), Box::pin(pool.acquire()));
    assert!((&mut first).now_or_never().is_none());
    assert!((&mut second).now_or_never().is_none());
    held.release();
    assert!((&mut second).now_or_never().is_none());
    drop(first);
    assert_eq!(second.await.unwrap().item, Some(7));
}

#[tokio::test]
async fn eviction_frees_the_place() {
    let pool = pool_of_one(0);
    filled(&pool).await.release();
    pool.evict(|_| false);
    assert_eq!(pool.acquire().await.unwrap().item, None);
}

#[tokio::test]
async fn the_order_decides_which_idle_item_is_next() {
    for (oldest_first, next) in [(true, 1), (false, 3)] {
        let pool = Pool::new(Limits { capacity: 3, oldest_first, ..pool_of_one(0).limits }, 1);
        for item in 1..=3 {
            let mut lease = pool.vacancy().unwrap();
            lease.item = Some(item);
            lease.release();
        }
        assert!(pool.vacancy().is_none());
        assert_eq!(pool.acquire().await.unwrap().item, Some(next));
    }
}

#[tokio::test]
async fn below_the_cap_another_workers_item_is_used_only_within_the_reserve() {
    for (reserve, found) in [(1, Some(7)), (0, None)] {
        let pool = Pool::new(Limits { capacity: 3, reserve, ..pool_of_one(0).limits }, 2);
        worker::enter(0);
        filled(&pool).await.release();
        worker::enter(1);
        assert_eq!(pool.acquire().await.unwrap().item, found);
    }
}
