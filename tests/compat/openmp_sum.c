// Adds floats in an OpenMP loop. Rounding makes the sum depend on who adds what, and when.
#include <stdio.h>

int main(void) {
    float sum = 0;
#pragma omp parallel for schedule(dynamic, 1000) reduction(+ : sum)
    for (int n = 1; n <= 20000000; n++) sum += 1.0f / (float)(n % 1000 + 1);
    printf("%.3f\n", sum);
}
