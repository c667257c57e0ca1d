// Threads move money between accounts in Berkeley DB transactions, retrying after deadlocks.
#include <db.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define THREADS 4
#define ACCOUNTS 200
#define TRANSFERS 200

static DB_ENV *environment;
static DB *accounts;

static void must(int error) {
    if (error == 0) return;
    fprintf(stderr, "%s\n", db_strerror(error));
    exit(1);
}

static int add(DB_TXN *transaction, int account, long amount, long *balance) {
    *balance = 0;
    DBT key = {.data = &account, .size = sizeof account};
    DBT value = {.data = balance, .ulen = sizeof *balance, .flags = DB_DBT_USERMEM};
    int error = accounts->get(accounts, transaction, &key, &value, DB_RMW);
    if (error != 0 && error != DB_NOTFOUND) return error;
    *balance += amount;
    value.size = sizeof *balance;
    return accounts->put(accounts, transaction, &key, &value, 0);
}

// Gives the receiver's new balance.
static long transfer(int from, int to, long amount) {
    for (;;) {
        DB_TXN *transaction;
        long balance;
        must(environment->txn_begin(environment, NULL, &transaction, 0));
        int error = add(transaction, from, -amount, &balance);
        if (error == 0) error = add(transaction, to, amount, &balance);
        if (error != DB_LOCK_DEADLOCK) {
            must(error);
            must(transaction->commit(transaction, DB_TXN_NOSYNC));
            return balance;
        }
        must(transaction->abort(transaction));
    }
}

static void *make_transfers(void *arg) {
    unsigned seed = (unsigned long)arg;
    for (int i = 0; i < TRANSFERS; i++) {
        int from = rand_r(&seed) % ACCOUNTS, to = rand_r(&seed) % ACCOUNTS;
        transfer(from, to, i);
    }
    return NULL;
}

int main(void) {
    const int subsystems = DB_INIT_LOCK | DB_INIT_LOG | DB_INIT_MPOOL | DB_INIT_TXN;
    must(db_env_create(&environment, 0));
    must(environment->set_lk_detect(environment, DB_LOCK_YOUNGEST));
    must(environment->open(environment, ".", DB_CREATE | DB_PRIVATE | DB_THREAD | subsystems, 0));
    must(db_create(&accounts, environment, 0));
    must(accounts->set_pagesize(accounts, 512));
    must(accounts->open(accounts, NULL, "accounts", NULL, DB_BTREE,
                        DB_CREATE | DB_AUTO_COMMIT | DB_THREAD, 0600));
    pthread_t threads[THREADS];
    for (long i = 0; i < THREADS; i++)
        must(pthread_create(&threads[i], NULL, make_transfers, (void *)i));
    for (int i = 0; i < THREADS; i++) must(pthread_join(threads[i], NULL));
    for (int account = 0; account < ACCOUNTS; account++)
        printf("%d %ld\n", account, transfer(account, account, 0));
    must(accounts->close(accounts, 0));
    must(environment->close(environment, 0));
}
