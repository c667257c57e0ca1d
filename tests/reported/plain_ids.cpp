// Objects take their ids from a plain static counter, so two that are built at once can get the same one.
// After https://github.com/llvm/llvm-project/pull/197811
// build: -O1 -fsanitize=thread
#include <atomic>
#include <cassert>
#include <set>
#include <thread>
#include <vector>
struct Job {
#ifdef FIXED
    static inline std::atomic<unsigned> issued{0};
#else
    static inline unsigned issued = 0;
#endif
    unsigned id = ++issued;
};
int main() {
    std::vector<Job> mine, theirs;
    std::thread other([&] { theirs.resize(2); });
    mine.resize(2);
    other.join();
    std::set<unsigned> ids{mine[0].id, mine[1].id, theirs[0].id, theirs[1].id};
    assert(ids.size() == 4);
}
