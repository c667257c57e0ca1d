// Fills a hash table from a Qt thread pool. Qt seeds the table at random.
#include <QHash>
#include <QMutex>
#include <QString>
#include <QThreadPool>
#include <cstdio>

int main() {
    QThreadPool pool;
    QMutex mutex;
    QHash<QString, int> arrivals;
    pool.setMaxThreadCount(4);
    for (int job = 0; job < 40; job++) {
        pool.start([&, job] {
            QString name = QString::number(job);
            QMutexLocker locked(&mutex);
            arrivals.insert(name, arrivals.size());
        });
    }
    pool.waitForDone();
    for (auto it = arrivals.cbegin(); it != arrivals.cend(); ++it)
        std::printf("%s %d\n", qPrintable(it.key()), it.value());
}
