"""Subscribes to Pointsman's proposals, and accepts the best plan of the first finished search.

Generate the stubs into a folder, and put that on PYTHONPATH (check.sh does both):

    python3 -m grpc_tools.protoc -I proto --python_out=DIR --pyi_out=DIR --grpc_python_out=DIR \\
        proto/pointsman/v1/*.proto
    PYTHONPATH=DIR python3 examples/accept_best_plan.py 127.0.0.1:50051
"""

import sys

import grpc
from pointsman.v1.dispatch_pb2 import AcceptPlanRequest, WatchProposalsRequest
from pointsman.v1.dispatch_pb2_grpc import DispatchStub
from pointsman.v1.plans_pb2 import Decision, Proposal

# The railway moved on, or another dispatcher came first. Either way, wait for the next proposal.
OVERTAKEN = (grpc.StatusCode.FAILED_PRECONDITION, grpc.StatusCode.ABORTED)


def show(proposal: Proposal) -> None:
    print(f"Proposal {proposal.id}: {'; '.join(proposal.causes)}")
    for plan in proposal.plans:
        hours = (proposal.do_nothing.loss - plan.loss) / 3600
        print(f"  Plan {plan.rank} saves {hours:,.0f} passenger-hours with {len(plan.measures)} measures")


def accept_best_plan(dispatch: DispatchStub) -> Decision:
    for proposal in dispatch.WatchProposals(WatchProposalsRequest(), wait_for_ready=True):
        # One with no plans is a withdrawal, and one that is not final may be bettered within seconds.
        if not proposal.plans or not proposal.final:
            continue
        show(proposal)
        request = AcceptPlanRequest(proposal_id=proposal.id, rank=1, by="Python example")
        try:
            decision: Decision = dispatch.AcceptPlan(request, timeout=30)
            return decision
        except grpc.RpcError as error:
            if error.code() not in OVERTAKEN:
                raise
            print(f"Not accepted: {error.details()}")
    raise EOFError("the stream of proposals has ended")


def main(address: str = "127.0.0.1:50051") -> None:
    with grpc.insecure_channel(address) as channel:
        try:
            decision = accept_best_plan(DispatchStub(channel))
        except grpc.RpcError as error:
            # UNAVAILABLE, for one, if the daemon shuts down first.
            sys.exit(f"No plan was accepted: {error.details()}")
    print(f"Accepted plan 1 of proposal {decision.proposal_id}:")
    for measure in decision.plan.measures:
        print(f"  {measure.text}")


if __name__ == "__main__":
    main(*sys.argv[1:])
