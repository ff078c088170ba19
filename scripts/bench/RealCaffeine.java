import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;

/** The real Caffeine's miss ratio at each size: TRACE SIZE... The trace is in the Kosmo format. */
public class RealCaffeine {
    private static final int RECORD = 25;

    public static void main(String[] arguments) throws Exception {
        ByteBuffer trace = ByteBuffer.wrap(Files.readAllBytes(Path.of(arguments[0]))).order(ByteOrder.LITTLE_ENDIAN);
        for (int place = 1; place < arguments.length; place++) {
            Cache<Long, Integer> cache = Caffeine.newBuilder()
                    .executor(Runnable::run)
                    .maximumWeight(Long.parseLong(arguments[place]))
                    .weigher((Long key, Integer size) -> size)
                    .build();
            double misses = 0;
            for (int at = 0; at < trace.limit(); at += RECORD) {
                long key = trace.getLong(at + 9);
                if (cache.getIfPresent(key) == null) {
                    cache.put(key, trace.getInt(at + 17));
                    misses++;
                }
            }
            System.out.println(misses / (trace.limit() / RECORD));
        }
    }
}
