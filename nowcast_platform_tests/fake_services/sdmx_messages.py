"""Writes SDMX 2.1 structure messages, with just the parts that the services' own have in common."""

from nowcast_platform_tests.fake_services.exchange import Answer

_SCHEMAS = "http://www.sdmx.org/resources/sdmxml/schemas/v2_1"


def _message(content):
    return Answer(
        200,
        f'<?xml version="1.0" encoding="UTF-8"?><m:Structure xmlns:m="{_SCHEMAS}/message" '
        f'xmlns:s="{_SCHEMAS}/structure" xmlns:c="{_SCHEMAS}/common"><m:Header><m:ID>SIMULATED</m:ID>'
        '<m:Test>true</m:Test><m:Prepared>2026-01-01T00:00:00Z</m:Prepared><m:Sender id="FAKE"/></m:Header>'
        f"<m:Structures>{content}</m:Structures></m:Structure>",
        "application/vnd.sdmx.structure+xml;version=2.1",
    )


def _annotation(kind, title, attributes=""):
    return (
        f"<c:Annotation{attributes}><c:AnnotationTitle>{title}</c:AnnotationTitle>"
        f"<c:AnnotationType>{kind}</c:AnnotationType></c:Annotation>"
    )


def _reference(name, agency, version, package, kind):
    return f'<Ref id="{name}" version="{version}" agencyID="{agency}" package="{package}" class="{kind}"/>'


def dataflow(name, **annotations):
    notes = "".join(_annotation(kind, title) for kind, title in annotations.items())
    structure = _reference(name, "ESTAT", "1.0", "datastructure", "DataStructure")
    return _message(
        f'<s:Dataflows><s:Dataflow id="{name}" agencyID="ESTAT" version="1.0"><c:Annotations>{notes}'
        f'</c:Annotations><c:Name xml:lang="en">Simulated</c:Name><s:Structure>{structure}</s:Structure>'
        "</s:Dataflow></s:Dataflows>"
    )


def data_structure(name, dimensions):
    def component(tag, dimension, position):
        return (
            f'<s:{tag} id="{dimension}" position="{position}"><s:ConceptIdentity><Ref id="{dimension}" '
            f'maintainableParentID="{name}" maintainableParentVersion="1.0" agencyID="ESTAT" '
            f'package="conceptscheme" class="Concept"/></s:ConceptIdentity></s:{tag}>'
        )

    listed = [component("Dimension", dimension, number) for number, dimension in enumerate(dimensions, 1)]
    listed.append(component("TimeDimension", "TIME_PERIOD", len(dimensions) + 1))
    return _message(
        f'<s:DataStructures><s:DataStructure id="{name}" agencyID="ESTAT" version="1.0">'
        '<c:Name xml:lang="en">Simulated</c:Name><s:DataStructureComponents>'
        f'<s:DimensionList id="DimensionDescriptor">{"".join(listed)}</s:DimensionList>'
        "</s:DataStructureComponents></s:DataStructure></s:DataStructures>"
    )


def constraint(name, agency, version, table, updated):
    members = "".join(
        f'<c:KeyValue id="{column.name}">'
        + "".join(f"<c:Value>{code}</c:Value>" for code in column.unique().sort())
        + "</c:KeyValue>"
        for column in table.drop("TIME_PERIOD", "OBS_VALUE")
    )
    count = _annotation("sdmx_metrics", len(table), ' id="obs_count"')
    flow = _reference(name, agency, version, "datastructure", "Dataflow")
    return _message(
        f'<s:Constraints><s:ContentConstraint id="CR_A_{name}" agencyID="{agency}" version="1.0" '
        f'validFrom="{updated}" type="Actual"><c:Annotations>{count}</c:Annotations>'
        f'<c:Name xml:lang="en">Simulated</c:Name><s:ConstraintAttachment><s:Dataflow>{flow}</s:Dataflow>'
        f'</s:ConstraintAttachment><s:CubeRegion include="true">{members}</s:CubeRegion>'
        "</s:ContentConstraint></s:Constraints>"
    )
