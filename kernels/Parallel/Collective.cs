namespace FsiDsl.Kernels;

/// <summary>
/// Marks a member that all ranks must call together and in the same order, since it may communicate. On a type, it
/// marks all the members.
/// </summary>
[AttributeUsage(AttributeTargets.All)]
internal sealed class CollectiveAttribute : Attribute;
