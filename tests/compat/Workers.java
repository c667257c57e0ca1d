import java.util.ArrayList;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.LongStream;

/** A thread pool, a monitor, a blocking queue and a parallel stream, with garbage to collect. */
public class Workers {
    private static long total;

    private static synchronized void add(long amount) {
        total += amount;
    }

    public static void main(String[] arguments) throws Exception {
        var pool = Executors.newFixedThreadPool(4);
        var queue = new ArrayBlockingQueue<Integer>(4);
        var jobs = new ArrayList<Future<?>>();
        for (int job = 0; job < 100; job++) {
            int size = job;
            jobs.add(pool.submit(() -> {
                for (int step = 0; step < 1000; step++) add(new byte[size * 20].length);
                queue.put(size);
                return null;
            }));
        }
        long received = 0;
        for (int job = 0; job < jobs.size(); job++) received += queue.take();
        for (var job : jobs) job.get();
        pool.shutdown();
        System.gc();
        long squares = LongStream.range(0, 1_000_000).parallel().map(n -> n * n % 7).sum();
        System.out.println(total + " " + received + " " + squares);
    }
}
