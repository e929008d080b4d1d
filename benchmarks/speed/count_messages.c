/* Counts what a rank sends, through MPI's profiling interface, whether PETSc sends it or we do.
 * An all-to-all counts as one message for each other rank that gets any bytes. */

#include <mpi.h>

enum { MESSAGES, BYTES, REDUCTIONS, ALL_TO_ALLS, MOST_REQUESTS = 1 << 16 };
double vi_counts[4];

/* PETSc makes its requests once and starts them many times. A receive has no bytes here. */
static struct { MPI_Request request; double bytes; } lasting[MOST_REQUESTS];

static double bytes_of(double count, MPI_Datatype type) {
    int size = 0;
    if (count) PMPI_Type_size(type, &size);
    return count * size;
}

static void sent(double bytes) {
    vi_counts[MESSAGES] += bytes > 0;
    vi_counts[BYTES] += bytes;
}

static double *bytes_of_request(MPI_Request request) {
    int slot = 0;
    while (lasting[slot].request && lasting[slot].request != request) slot++;
    lasting[slot].request = request;
    return &lasting[slot].bytes;
}

int MPI_Start(MPI_Request *request) {
    sent(*bytes_of_request(*request));
    return PMPI_Start(request);
}

int MPI_Startall(int count, MPI_Request requests[]) {
    for (int i = 0; i < count; i++) sent(*bytes_of_request(requests[i]));
    return PMPI_Startall(count, requests);
}

int MPI_Request_free(MPI_Request *request) {
    *bytes_of_request(*request) = 0;
    return PMPI_Request_free(request);
}

#define SENT_TO_OTHERS(bytes_to_rank) \
    int own, size; \
    PMPI_Comm_rank(comm, &own), PMPI_Comm_size(comm, &size); \
    vi_counts[ALL_TO_ALLS] += size > 1; \
    for (int rank = 0; rank < size; rank++) if (rank != own) sent(bytes_to_rank)

/* MPI 4 has each function twice: the one whose name ends in _c takes large counts. */
#define WRAP(_c, Count, Offset) \
    int MPI_Isend##_c(const void *data, Count count, MPI_Datatype type, int to, int tag, \
                      MPI_Comm comm, MPI_Request *request) { \
        sent(bytes_of(count, type)); \
        return PMPI_Isend##_c(data, count, type, to, tag, comm, request); \
    } \
    int MPI_Send_init##_c(const void *data, Count count, MPI_Datatype type, int to, int tag, \
                          MPI_Comm comm, MPI_Request *request) { \
        int error = PMPI_Send_init##_c(data, count, type, to, tag, comm, request); \
        *bytes_of_request(*request) = bytes_of(count, type); \
        return error; \
    } \
    int MPI_Allreduce##_c(const void *in, void *out, Count count, MPI_Datatype type, MPI_Op op, \
                          MPI_Comm comm) { \
        int size; \
        PMPI_Comm_size(comm, &size); \
        vi_counts[REDUCTIONS] += size > 1; \
        return PMPI_Allreduce##_c(in, out, count, type, op, comm); \
    } \
    int MPI_Alltoallv##_c(const void *in, const Count counts[], const Offset starts[], \
                          MPI_Datatype type, void *out, const Count out_counts[], \
                          const Offset out_starts[], MPI_Datatype out_type, MPI_Comm comm) { \
        SENT_TO_OTHERS(bytes_of(counts[rank], type)); \
        return PMPI_Alltoallv##_c(in, counts, starts, type, out, out_counts, out_starts, out_type, comm); \
    } \
    int MPI_Alltoallw##_c(const void *in, const Count counts[], const Offset starts[], \
                          const MPI_Datatype types[], void *out, const Count out_counts[], \
                          const Offset out_starts[], const MPI_Datatype out_types[], MPI_Comm comm) { \
        SENT_TO_OTHERS(bytes_of(counts[rank], types[rank])); \
        return PMPI_Alltoallw##_c(in, counts, starts, types, out, out_counts, out_starts, out_types, comm); \
    }

WRAP(, int, int)
#if MPI_VERSION >= 4
WRAP(_c, MPI_Count, MPI_Aint)
#endif
