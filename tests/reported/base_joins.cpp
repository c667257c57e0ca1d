// Only the base class's destructor stops the thread, which may by then be about to call a method of the derived one.
// After https://github.com/SFML/SFML/pull/1011
#include <atomic>
#include <chrono>
#include <memory>
#include <thread>
class Capture {
    std::atomic<bool> stopping{false};
    std::thread thread;
    virtual void deliver(int block) = 0;

  public:
    void start() {
        thread = std::thread([this] {
            for (int block = 0; block < 3 && !stopping; block++) {
                deliver(block);
                std::this_thread::sleep_for(std::chrono::milliseconds(1));
            }
        });
    }
    void stop() {
        stopping = true;
        if (thread.joinable()) thread.join();
    }
    virtual ~Capture() { stop(); }
};
class Meter : public Capture {
    int last = -1;
    void deliver(int block) override { last = block; }

  public:
#ifdef FIXED
    ~Meter() override { stop(); }
#endif
};
int main() {
    std::unique_ptr<Capture> capture = std::make_unique<Meter>();
    capture->start();
}
