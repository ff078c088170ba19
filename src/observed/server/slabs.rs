//! How memcached's slab classes share its memory.

/// memcached gives its memory to the slab classes in pages of this size.
pub const SLAB_PAGE: u64 = 1 << 20;

/// A larger item is a chain of chunks of this size.
pub const LARGEST_CHUNK: u64 = SLAB_PAGE / 2;

/// One of memcached's slab classes. Its items compete for room only with each other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SlabClass {
    pub bytes: f64,
    /// Its part of the bytes that the stream has shown.
    pub shown_share: f64,
    /// How many classes the server has in use, and the bytes in all of them.
    pub classes: usize,
    pub data: f64,
}

impl SlabClass {
    /// The size of the smallest server that would hold an item at this depth in the class. Every class has a first
    /// page whatever the size, and the other pages are taken to be shared out as they are now.
    pub fn size_to_hold(self, depth: f64) -> f64 {
        // The bytes are estimated from a sample, so a class of one page may seem to hold a little more.
        const ONE_PAGE_UP_TO: f64 = 1.1;
        let page = SLAB_PAGE as f64;
        if depth <= page || self.bytes <= ONE_PAGE_UP_TO * page {
            return 0.0;
        }
        let first_pages = self.classes as f64 * page;
        first_pages + (depth - page) / (self.bytes - page) * (self.data - first_pages).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_keeps_its_first_page_in_a_server_of_any_size() {
        let page = SLAB_PAGE as f64;
        let class = |pages: f64| SlabClass { bytes: pages * page, shown_share: 1.0, classes: 4, data: 8.0 * page };
        assert_eq!(class(1.0).size_to_hold(3.0 * page), 0.0);
        assert_eq!([1.0, 2.0, 3.0].map(|depth| class(3.0).size_to_hold(depth * page) / page), [0.0, 6.0, 8.0]);
    }
}
