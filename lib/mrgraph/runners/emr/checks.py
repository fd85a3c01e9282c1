"""Finds out before a cluster starts whether its roles, network and buckets will do.

A check refuses only what is certain to fail. If AWS does not let the user ask, or does not answer, the run goes on.
"""

import contextlib
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from mrgraph.errors import InputError, MrgraphError
from mrgraph.runners.emr.account import Account
from mrgraph.storage.addresses import bucket_of, split_root
from mrgraph.storage.aws import code_of, explained
from mrgraph.storage.s3 import SCHEMES

TAG = "for-use-with-amazon-emr-managed-policies"

_SECONDS = 2
_SEE_THE_MANUAL = "the manual's page on EMR has the commands that set an account up"
_POLICY_THAT_NEEDS_TAGS = "AmazonEMRServicePolicy_v2"
_GROUP_SETTINGS = ("EmrManagedMasterSecurityGroup", "EmrManagedSlaveSecurityGroup", "ServiceAccessSecurityGroup")
_PUBLIC_GROUPS = ["ElasticMapReduce-master", "ElasticMapReduce-slave"]
_PRIVATE_GROUPS = [
    "ElasticMapReduce-Master-Private",
    "ElasticMapReduce-Slave-Private",
    "ElasticMapReduce-ServiceAccess",
]
_OTHER_CREDENTIALS = re.compile(
    r"(?i)SecurityConfiguration|access.?key|credentials.?provider|assumed\.role|AccessGrants"
)


@contextlib.contextmanager
def _if_aws_tells(error_if_missing: str | None = None) -> Iterator[None]:
    """Pass over a check whose call fails, unless the failure says that what it asks about does not exist."""
    try:
        with explained("AWS"):
            yield
    except InputError:
        raise
    except MrgraphError as error:
        is_missing = re.search("NoSuch(Entity|Bucket)$|NotFound$", code_of(error.__cause__) or "")
        if is_missing and error_if_missing:
            raise InputError(error_if_missing) from error


class Checks:
    def __init__(self, account: Account, request: dict[str, Any]) -> None:
        """The request is that of RunJobFlow."""
        self._account = account
        self._request = request
        # Either may be given by its ARN.
        self._service_role = request["ServiceRole"].rpartition("/")[2]
        self._profile = request["JobFlowRole"].rpartition("/")[2]
        self._nodes_role: dict[str, Any] | None = None

    def _ask(self, service: str, operation: str, **arguments: Any) -> Any:
        return self._account.ask(service, operation, _SECONDS, **arguments)

    def check_account(self) -> None:
        """Raise InputError if the cluster could not start."""
        self._check_service_role()
        self._check_instance_profile()
        self._check_log_bucket()
        with _if_aws_tells():
            if self._needs_tags() and (advice := self.advice_on_tags()):
                raise InputError(advice)

    def _check_service_role(self) -> None:
        name = self._service_role
        with _if_aws_tells():
            # EMR's own policy for its users allows this call, and not GetRole.
            roles = self._account.listed("iam", "list_roles", "Roles", _SECONDS)
            role = next((role for role in roles if role["RoleName"].lower() == name.lower()), None)
            if not role:
                raise InputError(f"there is no IAM role {name} for EMR (--iam-service-role); {_SEE_THE_MANUAL}")
            _check_trusts(role, "elasticmapreduce")

    def _check_instance_profile(self) -> None:
        described = f"instance profile {self._profile} for EMR's machines (--iam-instance-profile)"
        with _if_aws_tells(f"there is no {described}; {_SEE_THE_MANUAL}"):
            profile = self._ask("iam", "get_instance_profile", InstanceProfileName=self._profile)["InstanceProfile"]
            if not profile["Roles"]:
                raise InputError(f"the {described} has no role; {_SEE_THE_MANUAL}")
            self._nodes_role = profile["Roles"][0]
            _check_trusts(profile["Roles"][0], "ec2")

    def _check_log_bucket(self) -> None:
        if address := self._request.get("LogUri"):
            with _if_aws_tells(f"--cloud-log-dir {address}: there is no such bucket"):
                self._ask("s3", "get_bucket_location", Bucket=bucket_of(address))

    def _needs_tags(self) -> bool:
        """Tell whether the service role has no policy but the one that works only on tagged resources."""
        attached = self._ask("iam", "list_attached_role_policies", RoleName=self._service_role)["AttachedPolicies"]
        inline = self._ask("iam", "list_role_policies", RoleName=self._service_role)["PolicyNames"]
        return [policy["PolicyName"] for policy in attached] == [_POLICY_THAT_NEEDS_TAGS] and not inline

    def advice_on_tags(self) -> str | None:
        """Return the command that tags those parts of the cluster's network that lack the tag, if any do."""
        untagged = []
        with _if_aws_tells():
            untagged = self._untagged()
        if not untagged:
            return None
        resources = " ".join(dict.fromkeys(untagged))
        command = (
            f"aws ec2 create-tags --region {self._account.region} --resources {resources} --tags Key={TAG},Value=true"
        )
        rule = f"{_POLICY_THAT_NEEDS_TAGS} lets EMR use only subnets and security groups that have its tag"
        return f"{rule}; to add it: {command}"

    def _untagged(self) -> list[str]:
        instances = self._request["Instances"]
        subnet_ids = [instances["Ec2SubnetId"]] if "Ec2SubnetId" in instances else instances.get("Ec2SubnetIds")
        subnets = []
        if subnet_ids:
            with _if_aws_tells(f"--subnet {' '.join(subnet_ids)}: there is no such subnet in {self._account.region}"):
                subnets = self._ask("ec2", "describe_subnets", SubnetIds=subnet_ids)["Subnets"]
        else:  # EMR picks one of the default subnets, which may be one that has the tag.
            defaults = self._ask("ec2", "describe_subnets", Filters=_filters({"default-for-az": ["true"]}))["Subnets"]
            subnets = [subnet for subnet in defaults if _has_tag(subnet)] or defaults
        if not subnets:
            return []
        untagged = [subnet["SubnetId"] for subnet in subnets if not _has_tag(subnet)]
        groups = self._security_groups(subnets[0])
        untagged += [group["GroupId"] for group in groups if not _has_tag(group)]
        if not groups:  # EMR will make them, which it may do only in a tagged network.
            networks = self._ask("ec2", "describe_vpcs", VpcIds=[subnets[0]["VpcId"]])["Vpcs"]
            untagged += [network["VpcId"] for network in networks if not _has_tag(network)]
        return untagged

    def _security_groups(self, subnet: dict[str, Any]) -> list[dict[str, Any]]:
        """Return the groups that the request names, or else those that EMR has made for an earlier cluster."""
        instances = self._request["Instances"]
        if named := [instances[setting] for setting in _GROUP_SETTINGS if setting in instances]:
            return self._ask("ec2", "describe_security_groups", GroupIds=named)["SecurityGroups"]
        names = _PUBLIC_GROUPS if self._is_public(subnet) else _PRIVATE_GROUPS
        filters = _filters({"vpc-id": [subnet["VpcId"]], "group-name": names})
        return self._ask("ec2", "describe_security_groups", Filters=filters)["SecurityGroups"]

    def _is_public(self, subnet: dict[str, Any]) -> bool:
        """Tell whether the subnet's own route table, or else its network's main one, has an internet gateway."""

        def tables(wanted: dict[str, list[str]]) -> list[dict[str, Any]]:
            return self._ask("ec2", "describe_route_tables", Filters=_filters(wanted))["RouteTables"]

        own = tables({"association.subnet-id": [subnet["SubnetId"]]})
        used = own or tables({"vpc-id": [subnet["VpcId"]], "association.main": ["true"]})
        return any(route.get("GatewayId", "").startswith("igw-") for table in used for route in table["Routes"])

    def check_access(self, read: Sequence[str], written: Sequence[str], jobconf: dict[str, Any]) -> None:
        """Raise InputError if the nodes could not read those files or folders, or write into these folders."""
        if not self._nodes_role or _OTHER_CREDENTIALS.search(json.dumps([self._request, jobconf], default=str)):
            return
        one_of_each_bucket = {bucket_of(address): address for address in read if address.startswith(SCHEMES)}
        for address in one_of_each_bucket.values():
            self._check_allowed("s3:GetObject", address)
        for address in written:
            if address.startswith(SCHEMES):
                self._check_allowed("s3:PutObject", address)

    def _check_allowed(self, action: str, address: str) -> None:
        role = self._nodes_role
        bucket = bucket_of(address)
        assert role
        partition = role["Arn"].split(":")[1]  # It is "aws" outside China and GovCloud.
        itself = f"arn:{partition}:s3:::{bucket}{split_root(address)[1]}".rstrip("/")
        with _if_aws_tells():
            for resource in (f"{itself}/part-00000", itself):  # The address may be of a folder or of a file.
                question = {"PolicySourceArn": role["Arn"], "ActionNames": [action], "ResourceArns": [resource]}
                answer = self._ask("iam", "simulate_principal_policy", **question)["EvaluationResults"][0]
                # The simulation knows no context, so it cannot judge a condition, also one in an organization's rules.
                is_against_rules = not answer.get("OrganizationsDecisionDetail", {}).get("AllowedByOrganizations", True)
                if answer["EvalDecision"] == "allowed" or answer.get("MissingContextValues") or is_against_rules:
                    return
            if not self._may_have_a_policy(bucket):
                raise InputError(
                    f"{address}: the role {role['RoleName']} of EMR's machines lacks {action} there; "
                    "add the bucket to that role's policy"
                )

    def _may_have_a_policy(self, bucket: str) -> bool:
        """Tell whether a bucket may have a policy.

        A bucket's own policy may allow what the role's does not, as a public one's does.
        """
        try:
            self._ask("s3", "get_bucket_policy", Bucket=bucket)
        except Exception as error:
            return code_of(error) != "NoSuchBucketPolicy"
        return True


def _check_trusts(role: dict[str, Any], service: str) -> None:
    policy = json.dumps(role["AssumeRolePolicyDocument"])
    if f"{service}.amazonaws.com" not in policy and '"*"' not in policy:
        raise InputError(f"the IAM role {role['RoleName']} does not trust {service}.amazonaws.com; {_SEE_THE_MANUAL}")


def _has_tag(resource: dict[str, Any]) -> bool:
    return {"Key": TAG, "Value": "true"} in resource.get("Tags", ())


def _filters(wanted: dict[str, list[str]]) -> list[dict[str, Any]]:
    return [{"Name": name, "Values": values} for name, values in wanted.items()]
