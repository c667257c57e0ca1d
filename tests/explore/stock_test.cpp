// A flaky GoogleTest case: the last item is sold twice.
// build: -lgtest -lgtest_main
#include <gtest/gtest.h>

#include <future>
#include <map>
#include <mutex>
#include <string>

template <typename Key, typename Count> class Stock {
  public:
    explicit Stock(std::map<Key, Count> counts) : counts_(std::move(counts)) {}

    bool sell(const Key &item) {
        if (count(item) == 0) return false;
        std::scoped_lock held(mutex_); // taken
        counts_[item]--;
        return true;
    }

    Count count(const Key &item) {
        std::scoped_lock held(mutex_); // counted
        return counts_[item];
    }

  private:
    std::mutex mutex_;
    std::map<Key, Count> counts_;
};

TEST(Stock, SellsTheLastItemOnce) {
    Stock<std::string, int> stock({{"pear", 1}});
    auto other = std::async(std::launch::async, [&] { return stock.sell("pear"); });
    int sold = stock.sell("pear");
    sold += other.get();
    EXPECT_EQ(sold, 1); // checked
    stock.sell("pear");
}
