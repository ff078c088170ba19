//! The real moka's miss ratio at each size: `cargo bench --bench moka -- TRACE SIZE...`. The trace is in the Kosmo
//! format. `scripts/bench` holds `tinylfu` against this.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let Some(path) = arguments.next() else { return Ok(()) };
    let trace = std::fs::read(path)?;
    let records = trace.as_chunks::<25>().0;
    for capacity in arguments {
        let cache = moka::sync::Cache::builder().max_capacity(capacity.parse()?).weigher(|_, &size| size).build();
        let mut misses = 0;
        for record in records {
            let (key, size) =
                (u64::from_le_bytes(record[9..17].try_into()?), u32::from_le_bytes(record[17..21].try_into()?));
            if cache.get(&key).is_none() {
                cache.insert(key, size);
                // Or it would overshoot its capacity between one round of bookkeeping and the next.
                cache.run_pending_tasks();
                misses += 1;
            }
        }
        println!("{}", f64::from(misses) / records.len() as f64);
    }
    Ok(())
}
