// A reader caches what it read with no lock held, after a whole write and its invalidation have gone by.
// After https://github.com/near/nearcore/pull/14987
// build: --test
use std::sync::Mutex;
#[derive(Default)]
struct Cache {
    value: Option<u32>,
    writes: u32,
}
#[derive(Default)]
struct Store {
    disk: Mutex<u32>,
    cache: Mutex<Cache>,
}
impl Store {
    fn get(&self) -> u32 {
        let cache = self.cache.lock().unwrap();
        if let Some(value) = cache.value {
            return value;
        }
        let writes = cache.writes;
        drop(cache);
        let value = *self.disk.lock().unwrap();
        let mut cache = self.cache.lock().unwrap();
        if !cfg!(fixed) || cache.writes == writes {
            cache.value = Some(value);
        }
        value
    }
    fn set(&self, value: u32) {
        *self.disk.lock().unwrap() = value;
        let mut cache = self.cache.lock().unwrap();
        *cache = Cache {
            value: None,
            writes: cache.writes + 1,
        };
    }
}
#[test]
fn a_write_is_seen_afterwards() {
    let store = Store::default();
    std::thread::scope(|scope| {
        scope.spawn(|| store.get());
        scope.spawn(|| store.set(5));
    });
    assert_eq!(store.get(), 5);
}
