-- Sorts more rows than the cache holds, which SQLite does on helper threads.
PRAGMA threads = 4;
PRAGMA cache_size = 10;
CREATE TABLE numbers AS SELECT value * 7919 % 100003 AS n FROM generate_series(1, 400000);
CREATE INDEX in_order ON numbers (n);
SELECT sum(n) FROM (SELECT n FROM numbers ORDER BY n LIMIT 1000);
