// Each sorting algorithm of libstdc++'s parallel mode.
#include <iostream>
#include <parallel/algorithm>
#include <random>
#include <vector>

template <typename Algorithm> static void sort_with(Algorithm algorithm) {
    std::vector<unsigned> numbers(300000);
    std::generate(numbers.begin(), numbers.end(), std::mt19937(1));
    __gnu_parallel::sort(numbers.begin(), numbers.end(), algorithm);
    unsigned long hash = 0;
    for (unsigned number : numbers) hash = hash * 31 + number;
    std::cout << std::is_sorted(numbers.begin(), numbers.end()) << ' ' << hash << '\n';
}

int main() {
    sort_with(__gnu_parallel::multiway_mergesort_tag());
    sort_with(__gnu_parallel::quicksort_tag());
    sort_with(__gnu_parallel::balanced_quicksort_tag());
}
